package client

import (
	"errors"
	"net"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/remote/retry"
)

// A command is one exchange with one server.
type command func(*pool) error

// A server has a pool of its own, so that it can be emptied
// without touching the others'.
type server struct {
	addr   *address
	pool   *pool
	closed atomic.Bool
	health *health // nil outside a cluster, where keys have nowhere else to go
}

func newServer(addr *address, d dialer, o Options) *server {
	return &server{addr: addr, pool: newPool(addr, d, o)}
}

// run carries out cmd, unless the server is closed or known to be down.
func (s *server) run(e retry.Effect, cmd command) error {
	if s.closed.Load() {
		return unsentError{net.ErrClosed}
	}
	if s.health == nil {
		return s.exchange(e, cmd)
	}
	if err := s.health.admit(); err != nil {
		return err
	}
	err := s.exchange(e, cmd)
	if outcomeOf(err) != answered && !isAboutOneRange(err) {
		s.health.markDown(err)
		_ = s.pool.Close() // The server's other connections are likely to be broken too.
	}
	return err
}

// exchange runs cmd, and runs it once more if it met a stale connection and that is safe.
func (s *server) exchange(e retry.Effect, cmd command) error {
	err := cmd(s.pool)
	if stale, ok := errors.AsType[*staleError](err); ok {
		// The pool hands out its newest connection first, so the rest are stale too.
		_ = s.pool.Close()
		if e.MayRetry(stale.sent) {
			err = cmd(s.pool)
		}
	}
	if s.closed.Load() {
		_ = s.pool.Close() // The connection may have come back after close emptied the pool.
	}
	return err
}

func (s *server) close() error {
	s.closed.Store(true)
	return s.pool.Close()
}

// isUp reports whether a command would be sent at once.
func (s *server) isUp() bool { return s != nil && s.health.doubt.Load() == nil }
