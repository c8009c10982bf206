package frontend

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

const (
	// acceptPause is the wait after a failed accept, which mostly means that the
	// process is out of descriptors. Clients queue in the backlog meanwhile.
	acceptPause      = 50 * time.Millisecond
	handshakeTimeout = 5 * time.Second
)

var errIdle = errors.New("idle for too long")

func (f *Frontend) isSecure(l listener) bool {
	return f.config.Certificates != nil && l.Network == "tcp" && !l.Plain
}

func (f *Frontend) isOpenToStrangers(l listener) bool {
	tcp, isTCP := l.Addr().(*net.TCPAddr)
	needsCertificate := f.isSecure(l) && f.config.Certificates.Config().ClientAuth == tls.RequireAndVerifyClientCert
	return isTCP && !tcp.IP.IsLoopback() && f.config.Passwords == nil && !needsCertificate
}

func (f *Frontend) accept(l listener) {
	var lastWarning time.Time
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err == nil {
			err = f.admit(conn, f.isSecure(l))
		}
		if err != nil {
			if time.Since(lastWarning) > time.Minute {
				lastWarning = time.Now()
				f.config.Log.Warn("cannot take new clients", zap.Error(err))
			}
			time.Sleep(acceptPause)
		}
	}
}

func (f *Frontend) admit(conn net.Conn, secure bool) error {
	id, admitted := f.reserve()
	if !admitted {
		if !secure {
			_, _ = conn.Write([]byte("ERROR Too many open connections\r\n")) // a new socket has room for it
		}
		_ = conn.Close()
		return nil
	}
	if !secure {
		return f.adopt(id, conn)
	}
	f.acceptors.Go(func() {
		if err := f.handshake(id, conn); err != nil {
			f.workerFor(id).Counters.Inc(stats.FailedHandshakes)
			f.config.Log.Debug("TLS handshake failed", zap.Stringer("client", conn.RemoteAddr()), zap.Error(err))
		}
	})
	return nil
}

func (f *Frontend) handshake(id uint64, conn net.Conn) error {
	ctx, cancel := context.WithTimeout(f.accepting, handshakeTimeout)
	defer cancel()
	secured, err := netloop.Handshake(ctx, conn, tls.Server, f.config.Certificates.Config())
	if err != nil {
		f.release()
		return err
	}
	return f.adopt(id, secured)
}

func (f *Frontend) workerFor(id uint64) *Worker { return f.workers[id%uint64(len(f.workers))] }

func (f *Frontend) adopt(id uint64, conn net.Conn) error {
	w := f.workerFor(id)
	err := w.Loop.Adopt(conn, func(c *netloop.Conn) netloop.Handler { return f.newSession(id, w, c) })
	if err != nil {
		f.release()
	}
	return err
}

// reserve takes a place for a client, if there is one.
func (f *Frontend) reserve() (id uint64, ok bool) {
	if f.open.Add(1) > int64(f.config.MaxConns) {
		f.open.Add(-1)
		f.rejected.Add(1)
		return 0, false
	}
	f.sessions.Add(1)
	return f.accepted.Add(1), true
}

// release gives back an admitted client's place.
func (f *Frontend) release() {
	f.open.Add(-1)
	f.sessions.Done()
}

// dropIdleClients adds to each session's idle time once a second, and closes those that
// are past the limit. A session resets its idle time whenever it is served.
func (f *Frontend) dropIdleClients() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-f.accepting.Done():
			return
		case <-ticker.C:
		}
		f.eachSession(func(s *Session) {
			if s.stream != nil {
				return
			}
			// A client that waits for our replies is not idle, unless it has stopped reading them.
			owing := s.executor.Settle()
			if owing && !s.Conn.Backlogged() {
				return
			}
			s.idleSeconds++
			if s.idleSeconds > int(f.config.IdleTimeout.Seconds()) {
				s.Worker.Counters.Inc(stats.IdleKicks)
				s.Conn.Close(errIdle)
			}
		})
	}
}
