// Package dial connects to another server's cache port, through TLS and a login if it has them.
package dial

import (
	"context"
	"crypto/tls"
	"net"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// An Address is where a server is.
type Address struct {
	Network, Address string
	TLS              bool
}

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
	nc, err := hostport.Dial(ctx, &net.Dialer{Resolver: d.Resolver}, address.Network, address.Address)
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
