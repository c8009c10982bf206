package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// ErrLoginFailed means that a server refused the User and Password in [Options].
var ErrLoginFailed = errors.New("heatsink: login failed")

// A dialer makes the client's connections, and words their errors as the client's own.
type dialer struct {
	remote dial.Dialer

	// These are set if the dialer is for one member of a cluster.
	boot        uint64
	realAddress string // empty unless the member goes by a name
}

func newDialer(o Options) dialer {
	// A command often waits for its connection, and the program has said whether its
	// servers want a login, so no round trip is spent on asking them.
	remote := dial.Dialer{TLS: o.TLS, SkipGreeting: true}
	if o.User != "" {
		login := access.Login{User: o.User, Password: o.Password}
		remote.Login = func() access.Login { return login }
	}
	return dialer{remote: remote}
}

func (d dialer) inCluster() bool { return d.boot != 0 }

// dial returns a connection for a pool, within ctx's deadline.
func (d dialer) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	stream, err := d.open(ctx, network, addr)
	if err != nil {
		return nil, d.unsent(err)
	}
	socket, err := socketOf(stream)
	if err == nil && d.inCluster() {
		err = asClientError(clusterlink.Open(askOn(ctx, stream), d.boot))
	}
	if err != nil {
		_ = stream.Close()
		return nil, d.unsent(err)
	}
	return &pooledConn{Conn: stream, probe: newProbe(socket)}, nil
}

// unsent marks a failure to connect to a member, so that the command goes to another.
// A fixed server's errors are left as gomemcache's users know them.
func (d dialer) unsent(err error) error {
	if !d.inCluster() {
		return err
	}
	return unsentError{err}
}

// open returns a connection that is ready for commands.
func (d dialer) open(ctx context.Context, network, addr string) (net.Conn, error) {
	useTLS := d.remote.TLS != nil && network == "tcp" // memcached never encrypts a Unix socket.
	ctx = hostport.WithRealAddress(ctx, d.realAddress)
	stream, err := d.remote.Dial(ctx, dial.Address{Network: network, Address: addr, TLS: useTLS})
	return stream, asClientError(err)
}

// sync waits until the member serves, and has all that its peers have written.
func (d dialer) sync(ctx context.Context, addr string, liveMembers func() int32) error {
	stream, err := d.open(ctx, "tcp", addr)
	if err != nil {
		return err
	}
	defer stream.Close()
	return asClientError(clusterlink.Sync(ctx, askOn(ctx, stream), d.boot, liveMembers))
}

func askOn(ctx context.Context, stream net.Conn) clusterlink.Ask {
	return func(command string) (string, error) { return talk.AskOnce(ctx, stream, command) }
}

// asClientError rewords a server's refusal. Other errors pass unchanged, because
// gomemcache recognises a timeout only if it is not wrapped.
func asClientError(err error) error {
	if refusal, ok := errors.AsType[*dial.LoginError](err); ok {
		return fmt.Errorf("%w: %q", ErrLoginFailed, refusal.Reply)
	}
	if _, ok := errors.AsType[*clusterlink.RefusalError](err); ok {
		return fmt.Errorf("heatsink: %w", err)
	}
	return err
}

func socketOf(stream net.Conn) (syscall.RawConn, error) {
	if secured, ok := stream.(*tls.Conn); ok {
		stream = secured.NetConn()
	}
	return stream.(syscall.Conn).SyscallConn()
}
