package client

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/ring"
)

const maxKeyBytes = 250

// Selector is a ketama ServerSelector for gomemcache's NewFromSelector. It places
// keys as libmemcached, twemproxy and the router do, and never changes.
type Selector struct {
	ketama *ring.Ketama
	// A server's address is always the same pointer, because gomemcache's GetMulti
	// groups keys by comparing addresses.
	addrs []*address
}

// An address is kept as text, so that each dial resolves its name afresh.
type address struct{ network, text string }

func (a *address) Network() string { return a.network }
func (a *address) String() string  { return a.text }

// NewSelector returns the ring of servers. Each Addr is "host:port", "[IPv6 address]:port",
// a bare host or IPv6 address for port 11211, or a Unix socket as "/path" or "unix:/path".
// No name is resolved.
func NewSelector(servers []ring.Server, o ring.Options) (*Selector, error) {
	s := &Selector{}
	onRing := slices.Clone(servers)
	for i, server := range servers {
		endpoint, err := hostport.Parse(server.Addr)
		if err != nil {
			return nil, fmt.Errorf("heatsink: server %q is not host:port, [IPv6 address]:port or an absolute path", server.Addr)
		}
		s.addrs = append(s.addrs, &address{endpoint.Network, endpoint.Address})
		if !isHashedAsWritten(server.Addr) {
			onRing[i].Addr = endpoint.Address
		}
	}
	var err error
	s.ketama, err = ring.NewKetama(onRing, o)
	if err != nil {
		return nil, fmt.Errorf("heatsink: %w", err)
	}
	return s, nil
}

// isHashedAsWritten reports whether addr goes on the ring as it stands, and not in the form
// in which it is dialled. That makes a difference for "[host]" and for a port with leading
// zeros, whose keys would move if those spellings were tidied.
func isHashedAsWritten(addr string) bool {
	if !strings.Contains(addr, ":") {
		return true
	}
	_, port, err := net.SplitHostPort(addr)
	return err == nil && strings.HasPrefix(port, "0")
}

// isWord reports whether gomemcache would let text stand as one word of a command.
func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c == 0x7f })
}

// PickServer returns the address of key's server. It never fails.
func (s *Selector) PickServer(key string) (net.Addr, error) { return s.addrs[s.index(key)], nil }

func (s *Selector) index(key string) int {
	var onStack [maxKeyBytes]byte
	return s.ketama.Pick(append(onStack[:0], key...))
}

// Each calls visit for each server in order, until it returns an error.
func (s *Selector) Each(visit func(net.Addr) error) error {
	for _, addr := range s.addrs {
		if err := visit(addr); err != nil {
			return err
		}
	}
	return nil
}
