package backend

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/heatsink-cache/heatsink/internal/access"
	"github.com/heatsink-cache/heatsink/internal/netloop"
	"github.com/heatsink-cache/heatsink/internal/talk"
)

const resolveTimeout = 5 * time.Second

// A Dialer says how to reach servers.
type Dialer struct {
	// Certificates is for the servers that use TLS.
	Certificates *access.Certificates
	// Login, if set, is given to the servers that ask for one.
	Login    func() access.Login
	Resolver *net.Resolver
}

// Dial returns a connection whose server has answered. It resolves the name anew.
func (d *Dialer) Dial(ctx context.Context, address Address) (net.Conn, error) {
	dialer := net.Dialer{Resolver: d.Resolver}
	nc, err := dialer.DialContext(ctx, address.Network, address.Address)
	if err != nil {
		return nil, err
	}
	if address.TLS {
		config := d.Certificates.Config().Clone()
		config.ServerName, _, _ = net.SplitHostPort(address.Address)
		if nc, err = netloop.Handshake(ctx, nc, tls.Client, config); err != nil {
			return nil, err
		}
	}
	deadline, _ := ctx.Deadline()
	_ = nc.SetDeadline(deadline) // a failure shows in the exchange
	if err := talk.Greet(nc, d.Login); err != nil {
		_ = nc.Close()
		return nil, err
	}
	return nc, nil
}

func (s *Server) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, s.currentTimeout())
	defer cancel()
	nc, err := s.options.Dialer.Dial(ctx, s.Address)
	if err != nil || !s.inCluster() {
		return nc, err
	}
	if err := s.introduce(nc); err != nil {
		_ = nc.Close()
		return nil, err
	}
	return nc, nil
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
