package frontend

import (
	"net"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
)

// boundAt stands in for a listener, since tests bind nothing beyond loopback.
type boundAt struct {
	net.Listener
	ip string
}

func (b boundAt) Addr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(b.ip)} }

func TestOnlyAnUnguardedAddressBeyondLoopbackIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		ip        string
		passwords *access.Passwords
		want      bool
	}{
		{"127.0.0.1", nil, false},
		{"::1", nil, false},
		{"0.0.0.0", nil, true},
		{"::", nil, true},
		{"0.0.0.0", new(access.Passwords), false},
	} {
		f := Frontend{config: Config{Passwords: c.passwords}}
		if got := f.isOpenToStrangers(listener{Listener: boundAt{ip: c.ip}}); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
