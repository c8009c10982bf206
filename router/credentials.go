package router

import (
	"context"
	"errors"
	"net"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cacheport/standin"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
)

// credentials are what the router shows its servers.
type credentials struct {
	certificates  *access.Certificates
	serverName    string
	trustsAnyName bool
	loginFile     string
	login         atomic.Pointer[access.Login]
}

func loadCredentials(o *Options) (*credentials, error) {
	certificates, err := access.LoadCertificates(access.TLSFiles{Chain: o.CertFile, Key: o.KeyFile, CA: o.CAFile})
	if err != nil {
		return nil, option.About("CertFile, KeyFile, CAFile", err)
	}
	c := &credentials{certificates: certificates, loginFile: o.LoginFile, serverName: o.ServerName}
	// mcrouter checks only the chain. That needs a CAFile, since anyone can get a certificate for
	// some name from the system's authorities.
	c.trustsAnyName = standin.IsMcrouter(o.standInSlot) && o.CAFile != ""
	if err := c.readLogin(); err != nil {
		return nil, option.About("LoginFile", err)
	}
	return c, nil
}

func (c *credentials) readLogin() error {
	if c.loginFile == "" {
		return nil
	}
	logins, err := access.ReadLogins(c.loginFile)
	if err == nil {
		c.login.Store(&logins[0])
	}
	return err
}

func (c *credentials) reload() error { return errors.Join(c.certificates.Reload(), c.readLogin()) }

func (c *credentials) dialer() dial.Dialer {
	d := dial.Dialer{Certificates: c.certificates, ServerName: c.serverName, TrustsAnyName: c.trustsAnyName}
	if c.loginFile != "" {
		d.Login = func() access.Login { return *c.login.Load() }
	}
	return d
}

type dialFunc = func(ctx context.Context, addr string) (net.Conn, error)

// Dialer returns a way to connect to a server, as a router with these options would.
func (o *Options) Dialer() (func(ctx context.Context, addr string) (net.Conn, error), error) {
	credentials, err := loadCredentials(o)
	if err != nil {
		return nil, err
	}
	return o.dialWith(credentials.dialer()), nil
}

func (o *Options) dialWith(dialer dial.Dialer) dialFunc {
	return func(ctx context.Context, addr string) (net.Conn, error) {
		return dialer.Dial(ctx, dial.Address{Network: "tcp", Address: addr, TLS: o.ServersUseTLS})
	}
}

// dialServer connects to a server for the dashboard. It logs in as the router, not as the visitor.
func (r *Router) dialServer(ctx context.Context, addr string, _ access.Login) (net.Conn, error) {
	address := dial.Address{Network: "tcp", Address: addr, TLS: r.options.ServersUseTLS}
	for _, server := range r.table.Load().servers {
		if server.Address.Address == addr {
			address = server.Address
		}
	}
	return r.backends.Dialer.Dial(ctx, address)
}
