package frontend

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const (
	// acceptPause is the wait after a failed accept that the spare descriptor cannot mend.
	// Clients queue in the backlog meanwhile.
	acceptPause      = 50 * time.Millisecond
	handshakeTimeout = 5 * time.Second
)

var errIdle = errors.New("idle for too long")

func (f *Frontend) isSecure(l listener) bool {
	return f.config.Certificates != nil && l.Network == "tcp" && !l.Plain
}

// tlsConfig returns the present settings for a listener that isSecure.
func (f *Frontend) tlsConfig(l listener) *tls.Config {
	config := f.config.Certificates.Config()
	if l.ClientCertificate == CertificateAsOnPort {
		return config
	}
	config = config.Clone()
	config.ClientAuth = tls.NoClientCert
	if l.ClientCertificate == CertificateRequired {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return config
}

func (f *Frontend) isOpenToStrangers(l listener) bool {
	tcp, isTCP := l.Addr().(*net.TCPAddr)
	needsCertificate := f.isSecure(l) && f.tlsConfig(l).ClientAuth == tls.RequireAndVerifyClientCert
	return isTCP && !tcp.IP.IsLoopback() && f.config.Passwords == nil && !needsCertificate
}

func (f *Frontend) accept(l listener) {
	var spare spareDescriptor
	_ = spare.take() // the first client has it tried again
	defer spare.giveUp()
	var lastWarning time.Time
	for {
		err := f.acceptOne(l, &spare)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil && time.Since(lastWarning) > time.Minute {
			lastWarning = time.Now()
			f.config.Log.Warn("cannot take new clients", zap.Error(err))
		}
	}
}

func (f *Frontend) acceptOne(l listener, spare *spareDescriptor) error {
	conn, err := l.Accept()
	if err != nil {
		if !spare.giveUp() {
			time.Sleep(acceptPause)
		}
		return err
	}
	if err := spare.take(); err != nil {
		f.rejected.Add(1)
		f.refuse(l, conn)
		return err
	}
	return f.admit(l, conn)
}

func (f *Frontend) refuse(l listener, conn net.Conn) {
	if !f.isSecure(l) {
		_, _ = conn.Write([]byte(talk.TooManyClients + "\r\n")) // a new socket has room for it
	}
	_ = conn.Close()
}

func (f *Frontend) admit(l listener, conn net.Conn) error {
	if f.open.Load() >= int64(f.config.MaxConns) {
		f.displaceWaiter()
	}
	id, admitted := f.reserve(f.config.MaxConns)
	if !admitted {
		f.refuse(l, conn)
		return nil
	}
	if !f.isSecure(l) {
		return f.adopt(id, l, conn)
	}
	f.acceptors.Go(func() {
		if err := f.handshake(id, l, conn); err != nil {
			f.workerFor(id).Counters.Inc(stats.FailedHandshakes)
			f.config.Log.Debug("TLS handshake failed", zap.Stringer("client", conn.RemoteAddr()), zap.Error(err))
		}
	})
	return nil
}

func (f *Frontend) handshake(id uint64, l listener, conn net.Conn) error {
	ctx, cancel := context.WithTimeout(f.accepting, handshakeTimeout)
	defer cancel()
	secured, err := netloop.AcceptTLS(ctx, conn, f.tlsConfig(l), talk.WantsTLS+"\r\n")
	if err != nil {
		f.release()
		return err
	}
	return f.adopt(id, l, secured)
}

func (f *Frontend) workerFor(id uint64) *Worker { return f.workers[id%uint64(len(f.workers))] }

func (f *Frontend) adopt(id uint64, l listener, conn net.Conn) error {
	w := f.workerFor(id)
	err := w.Loop.Adopt(conn, func(c *netloop.Conn) netloop.Handler {
		s := f.newSession(id, w, c)
		s.decoder.Framing = cmp.Or(l.Framing, s.decoder.Framing)
		return s
	})
	if err != nil {
		f.release()
	}
	return err
}

// reserve takes a place for a client, if there is one.
func (f *Frontend) reserve(places int) (id uint64, ok bool) {
	if f.open.Add(1) > int64(places) {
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
			if s.isOccupied() {
				s.idleSeconds = 0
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

// isOccupied reports whether a client waits for us, or has moved a part of a large transfer
// since it was last asked about.
func (s *Session) isOccupied() bool {
	if s.stream != nil || s.Conn.AwaitsRoom() {
		return true
	}
	// A client that waits for our replies is not idle, unless it has stopped reading them.
	if owing := s.executor.Settle(); owing && !s.Conn.Backlogged() {
		return true
	}
	return s.Conn.HasMoved()
}
