package client

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// ErrLoginFailed means that a server refused the User and Password in [Options].
var ErrLoginFailed = errors.New("heatsink: login failed")

type dialer struct {
	tls            *tls.Config
	user, password string
	boot           uint64 // of the cluster's member that it dials, if it does
	realAddress    string // of that member, if it goes by a name
}

func newDialer(o Options) dialer {
	return dialer{tls: o.TLS, user: o.User, password: o.Password}
}

// dial returns a connection for a pool, within ctx's deadline.
func (d dialer) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	stream, err := d.open(ctx, network, addr)
	if err != nil {
		return nil, d.unsent(err)
	}
	socket, err := socketOf(stream)
	if err == nil && d.boot != 0 {
		err = d.link(ctx, stream, "")
	}
	if err != nil {
		_ = stream.Close()
		return nil, d.unsent(err)
	}
	return &pooledConn{Conn: stream, probe: newProbe(socket)}, nil
}

// unsent leaves a fixed server's errors as gomemcache's users know them.
func (d dialer) unsent(err error) error {
	if d.boot == 0 {
		return err
	}
	return unsentError{err}
}

// open returns a connection that is ready for commands.
func (d dialer) open(ctx context.Context, network, addr string) (net.Conn, error) {
	stream, err := hostport.Dial(hostport.WithRealAddress(ctx, d.realAddress), new(net.Dialer), network, addr)
	if err == nil && d.tls != nil && network == "tcp" { // memcached never encrypts a Unix socket
		stream, err = d.secure(ctx, stream, addr)
	}
	if err != nil || d.user == "" {
		return stream, err
	}
	if err := d.logIn(ctx, stream); err != nil {
		_ = stream.Close()
		return nil, err
	}
	return stream, nil
}

func (d dialer) secure(ctx context.Context, plain net.Conn, addr string) (net.Conn, error) {
	config := d.tls
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(addr) // it has just been dialled
	}
	secured := tls.Client(plain, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, err
	}
	return secured, nil
}

func socketOf(stream net.Conn) (syscall.RawConn, error) {
	if secured, ok := stream.(*tls.Conn); ok {
		stream = secured.NetConn()
	}
	return stream.(syscall.Conn).SyscallConn()
}

func (d dialer) logIn(ctx context.Context, stream net.Conn) error {
	// A server without passwords takes this for a real set. The negative expiry
	// keeps the password from being read back there.
	login := d.user + " " + d.password
	reply, err := ask(ctx, stream, fmt.Sprintf("set heatsink:login 0 -1 %d\r\n%s", len(login), login))
	if err == nil && reply != "STORED" {
		return fmt.Errorf("%w: %q", ErrLoginFailed, reply)
	}
	return err
}

// link has the member refuse commands, rather than miss, whenever it is in doubt.
func (d dialer) link(ctx context.Context, stream net.Conn, option string) error {
	reply, err := ask(ctx, stream, fmt.Sprintf("cluster link %d%s", d.boot, option))
	switch {
	case err != nil || reply == "OK":
		return err
	case reply == feed.Again:
		return errFewerMembers
	}
	return fmt.Errorf("heatsink: the node answered %+.60q", reply)
}

var errFewerMembers = errors.New("heatsink: the node does not see all the members")

// sync waits until the member serves, and has all that its peers have written.
func (d dialer) sync(ctx context.Context, addr string, liveMembers func() int32) error {
	stream, err := d.open(ctx, "tcp", addr)
	if err != nil {
		return err
	}
	defer stream.Close()
	for ; ; time.Sleep(feed.AgainPause) { // the end of ctx is another error
		if err := d.link(ctx, stream, fmt.Sprint(" sync ", liveMembers())); !errors.Is(err, errFewerMembers) {
			return err
		}
	}
}

// ask returns a command's one line of reply. The end of ctx interrupts it.
func ask(ctx context.Context, stream net.Conn, command string) (string, error) {
	keep := context.AfterFunc(ctx, func() { _ = stream.Close() })
	var reply []byte
	_, err := io.WriteString(stream, command+"\r\n")
	if err == nil {
		reply, _, err = bufio.NewReader(stream).ReadLine()
	}
	if !keep() {
		return "", ctx.Err()
	}
	return string(reply), err
}
