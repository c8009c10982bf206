package client

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/ring"
)

const (
	defaultPort = "11211"
	maxKeyBytes = 250
)

// Selector is a ketama ServerSelector for gomemcache's NewFromSelector. It places
// keys as libmemcached, twemproxy and the router do, and never changes.
type Selector struct {
	ketama *ring.Ketama
	// Each is one pointer for good: gomemcache's GetMulti groups keys by comparing them.
	addrs []*address
}

// An address is kept as text, so that each dial resolves its name afresh.
type address struct{ network, text string }

func (a *address) Network() string { return a.network }
func (a *address) String() string  { return a.text }

// NewSelector returns the ring of servers. Each Addr is "host:port", a bare host
// for port 11211, or the absolute path of a Unix socket. No name is resolved.
func NewSelector(servers []ring.Server, o ring.Options) (*Selector, error) {
	s := &Selector{}
	for _, server := range servers {
		addr, err := parseAddress(server.Addr)
		if err != nil {
			return nil, fmt.Errorf("heatsink: %w", err)
		}
		s.addrs = append(s.addrs, addr)
	}
	var err error
	if s.ketama, err = ring.NewKetama(servers, o); err != nil {
		return nil, fmt.Errorf("heatsink: %w", err)
	}
	return s, nil
}

func parseAddress(text string) (*address, error) {
	if strings.HasPrefix(text, "/") {
		return &address{"unix", text}, nil
	}
	withPort := text
	if !strings.Contains(text, ":") {
		withPort += ":" + defaultPort
	}
	host, port, err := net.SplitHostPort(withPort)
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 || !isWord(host) {
		return nil, fmt.Errorf("server %q is not host:port, [IPv6 address]:port or an absolute path", text)
	}
	return &address{"tcp", withPort}, nil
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
