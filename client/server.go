package client

import (
	"errors"
	"net"
	"sync/atomic"

	"github.com/bradfitz/gomemcache/memcache"
)

// A command is one exchange with one server.
type command func(*memcache.Client) error

// A repetition says whether a command that may already have run can be sent again.
type repetition bool

const (
	repeatable repetition = true
	atMostOnce repetition = false
)

// A server has a gomemcache client of its own, so that its pool can be emptied
// without touching the others'.
type server struct {
	addr   *address
	pool   *memcache.Client
	closed atomic.Bool
}

func newServer(addr *address, o Options) *server {
	pool := memcache.NewFromSelector(onlyServer{addr})
	pool.Timeout, pool.MaxIdleConns = o.Timeout, o.MaxIdleConns
	pool.DialContext = dialer{tls: o.TLS.Clone(), user: o.User, password: o.Password}.dial
	return &server{addr: addr, pool: pool}
}

// run carries out cmd, and tries once more if it met a stale connection.
func (s *server) run(r repetition, cmd command) error {
	if s.closed.Load() {
		return net.ErrClosed
	}
	err := cmd(s.pool)
	if stale, ok := errors.AsType[*staleError](err); ok {
		// The pool hands out its newest connection first, so the rest are stale too.
		_ = s.pool.Close()
		if r == repeatable || !stale.sent {
			err = cmd(s.pool)
		}
	}
	if s.closed.Load() {
		_ = s.pool.Close() // the connection came back after close had emptied the pool
	}
	return err
}

func (s *server) close() error {
	s.closed.Store(true)
	return s.pool.Close()
}

// onlyServer is a selector with nothing to choose.
type onlyServer struct{ addr net.Addr }

func (o onlyServer) PickServer(string) (net.Addr, error)   { return o.addr, nil }
func (o onlyServer) Each(visit func(net.Addr) error) error { return visit(o.addr) }
