package backend

import (
	"cmp"
	"context"
	"errors"
	"net"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const (
	// resolveTimeout bounds the periodic lookup of a server's name. Past it, the addresses in use are kept.
	resolveTimeout = 5 * time.Second
	// errandConnectTimeout bounds DialForErrand.
	errandConnectTimeout = 2 * time.Second
)

func (s *Server) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(time.Duration(s.connectTimeout.Load()), s.currentTimeout()))
	defer cancel()
	ctx = hostport.WithRealAddress(ctx, s.At)
	dialer := s.options.Dialer
	dialer.Handshake = netloop.Handshake // An event loop can adopt no other TLS connection.
	nc, err := dialer.Dial(ctx, s.Address)
	if err != nil {
		return nil, err
	}
	if err := s.recovery.introduce(nc); err != nil {
		_ = nc.Close()
		return nil, err
	}
	return nc, nil
}

// DialForErrand returns a connection that is closed when ctx ends. Unlike a link, it does not
// make a member of a cluster catch up, and its failure keeps no request from the server.
func (s *Server) DialForErrand(ctx context.Context) (net.Conn, error) {
	dialling, cancel := context.WithTimeout(ctx, errandConnectTimeout)
	defer cancel()
	nc, err := s.options.Dialer.Dial(hostport.WithRealAddress(dialling, s.At), s.Address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = nc.Close() })
	return nc, nil
}

// wasConnecting reports whether a dial that timed out had no connection yet. A hung server's
// kernel still accepts one, and its silence after that is an ordinary timeout, unless it holds
// up a TLS handshake.
func (s *Server) wasConnecting(err error) bool {
	var failed *net.OpError
	return s.TLS || errors.As(err, &failed) && failed.Op == "dial"
}

// Ask sends one command on a connection of its own, and returns its one line of reply.
func (s *Server) Ask(command string) (string, error) {
	nc, err := s.dial(s.ctx)
	if err != nil {
		return "", err
	}
	defer nc.Close()
	return talk.New(nc, s.currentTimeout()).Ask(command)
}
