// Package dial connects to another server's cache port, through TLS and a login if it has them.
// Routers, nodes and the Go client all connect this way. The package does not import the
// event loops, so that the Go client does not link them.
package dial

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// An Address is where a server is.
type Address struct {
	Network, Address string
	TLS              bool
}

// A Dialer says how to reach servers.
type Dialer struct {
	// Certificates is for the servers that use TLS. Each connection gets the latest
	// that it has loaded.
	Certificates *access.Certificates
	// TLS, if set, is used in place of Certificates.
	TLS *tls.Config
	// ServerName, if set, is expected in every server's certificate, in place of the host that is dialled.
	ServerName string
	// TrustsAnyName takes any certificate from the right authorities, unless there is a ServerName.
	TrustsAnyName bool
	// Handshake, if set, secures connections in place of a plain tls.Client. A connection
	// that is to move to an event loop needs that loop's own.
	Handshake Handshake

	// Login, if set, is given to the servers that ask for one.
	Login func() access.Login
	// SkipGreeting saves the round trip that shows whether a server answers and wants
	// a login. Any Login is then sent to every server.
	SkipGreeting bool

	// KeepAlive, if it is enabled, replaces the usual TCP keepalive.
	KeepAlive net.KeepAliveConfig
	// Resolver, if set, looks names up in place of the system's.
	Resolver *net.Resolver
}

// A Handshake secures nc as the given side of a TLS connection. It closes nc if it fails.
type Handshake func(ctx context.Context, nc net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) (net.Conn, error)

// Dial returns a connection that is ready for commands, and that has ctx's deadline. It
// resolves the name anew, after trying any address from [hostport.WithRealAddress].
func (d *Dialer) Dial(ctx context.Context, address Address) (net.Conn, error) {
	nc, err := hostport.Dial(ctx, &net.Dialer{Resolver: d.Resolver, KeepAliveConfig: d.KeepAlive}, address.Network, address.Address)
	if err != nil {
		return nil, err
	}
	if address.TLS {
		nc, err = d.secure(ctx, nc, address.Address)
		if errors.As(err, new(tls.RecordHeaderError)) {
			return nil, fmt.Errorf("the server does not speak TLS; do without --server-tls: %w", err)
		}
		if errors.As(err, new(x509.HostnameError)) {
			return nil, fmt.Errorf("%w; if that is the right certificate, give its name with --server-tls-name", err)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := d.greet(ctx, nc, address.TLS); err != nil {
		_ = nc.Close()
		return nil, err
	}
	deadline, _ := ctx.Deadline()
	_ = nc.SetDeadline(deadline) // If this fails, so does the caller's first exchange.
	return nc, nil
}

// secure runs the TLS handshake, and closes nc if that fails.
func (d *Dialer) secure(ctx context.Context, nc net.Conn, addr string) (net.Conn, error) {
	config := d.TLS
	if config == nil {
		config = d.Certificates.Config()
	}
	if config.ServerName == "" {
		config = config.Clone()
		host, _, _ := net.SplitHostPort(addr) // A socket's path has no host to check.
		config.ServerName = cmp.Or(d.ServerName, host)
		if d.TrustsAnyName && d.ServerName == "" {
			verifyChainAlone(config)
		}
	}
	if d.Handshake != nil {
		return d.Handshake(ctx, nc, tls.Client, config)
	}
	secured := tls.Client(nc, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = nc.Close()
		return nil, err
	}
	return secured, nil
}

// verifyChainAlone replaces the usual check, which has no way to leave the name out.
func verifyChainAlone(config *tls.Config) {
	roots := config.RootCAs
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
		for _, intermediate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(intermediate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
}
