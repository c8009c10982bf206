package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// listenWithFullBacklog returns an address at which Linux leaves new connections unanswered.
func listenWithFullBacklog(t *testing.T) string {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	testrig.Must(t, err)
	t.Cleanup(func() { _ = syscall.Close(socket) })
	port := testrig.FreePort(t)
	testrig.Must(t, syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}))
	testrig.Must(t, syscall.Listen(socket, 0))
	testrig.Dial(t, "tcp", proc.Loopback(port)) // A backlog of zero holds one connection.
	return proc.Loopback(port)
}

func TestAConnectionThatIsNeverAcceptedIsAConnectTimeout(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 1)
		full := fmt.Sprintf(`"full": {"servers": [%q], "connect_timeout": 50, "server_timeout": 600000}`, listenWithFullBacklog(t))
		set(name.start(t, f.config(failoverTo("PoolRoute|full", `["connect_timeout"]`), full)).Dial(t), "k", "v")
		f.expectHolders(t, "k", "0")
	})
}
