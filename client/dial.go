package client

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"
)

// ErrLoginFailed means that a server refused the User and Password in [Options].
var ErrLoginFailed = errors.New("heatsink: login failed")

type dialer struct {
	tls            *tls.Config
	user, password string
}

// dial returns a connection that is ready for commands, within ctx's deadline.
func (d dialer) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	connect := new(net.Dialer).DialContext
	if d.tls != nil && network == "tcp" { // memcached never encrypts a Unix socket
		connect = (&tls.Dialer{Config: d.tls}).DialContext
	}
	stream, err := connect(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	socket, err := socketOf(stream)
	if err == nil && d.user != "" {
		err = d.logIn(ctx, stream)
	}
	if err != nil {
		_ = stream.Close()
		return nil, err
	}
	return &pooledConn{Conn: stream, probe: newProbe(socket)}, nil
}

func socketOf(stream net.Conn) (syscall.RawConn, error) {
	if secured, ok := stream.(*tls.Conn); ok {
		stream = secured.NetConn()
	}
	return stream.(syscall.Conn).SyscallConn()
}

func (d dialer) logIn(ctx context.Context, stream net.Conn) error {
	deadline, _ := ctx.Deadline()
	if err := stream.SetDeadline(deadline); err != nil {
		return err
	}
	// A server without passwords takes this for a real set. The negative expiry
	// keeps the password from being read back there.
	login := d.user + " " + d.password
	if _, err := fmt.Fprintf(stream, "set heatsink:login 0 -1 %d\r\n%s\r\n", len(login), login); err != nil {
		return err
	}
	reply, _, err := bufio.NewReader(stream).ReadLine()
	if err == nil && string(reply) != "STORED" {
		return fmt.Errorf("%w: %q", ErrLoginFailed, reply)
	}
	return err
}
