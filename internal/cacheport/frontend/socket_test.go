package frontend

import (
	"net"
	"path/filepath"
	"testing"
)

func mustBind(t *testing.T, address Address) net.Listener {
	t.Helper()
	l, err := bind(address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// serveOneClient hangs up first, which leaves the connection in TIME_WAIT on the server's port.
func serveOneClient(t *testing.T, l net.Listener) {
	t.Helper()
	if err := startListening(l, DefaultBacklog); err != nil {
		t.Fatal(err)
	}
	client, err := net.Dial(l.Addr().Network(), l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
}

func TestABoundAddressRefusesClientsAndOtherServersUntilItListens(t *testing.T) {
	for _, address := range []Address{
		{Network: "tcp", Address: "127.0.0.1:0"},
		{Network: "unix", Address: filepath.Join(t.TempDir(), "s"), Mode: 0o600},
	} {
		for _, start := range []string{"first start", "restart"} {
			l := mustBind(t, address)
			address.Address = l.Addr().String()
			if conn, err := net.Dial(address.Network, address.Address); err == nil {
				_ = conn.Close()
				t.Errorf("%s: a client connected to %s", start, address.Address)
			}
			if other, err := bind(address); err == nil {
				_ = other.Close()
				t.Errorf("%s: another node took %s", start, address.Address)
			}
			if other, err := net.Listen(address.Network, address.Address); err == nil {
				_ = other.Close()
				t.Errorf("%s: another program took %s", start, address.Address)
			}
			serveOneClient(t, l)
			_ = l.Close()
		}
	}
}
