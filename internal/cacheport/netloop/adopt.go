package netloop

import (
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

	gnetsocket "github.com/panjf2000/gnet/v2/pkg/socket"
	"golang.org/x/sys/unix"
)

// Adopting a connection briefly takes a second descriptor. If the process has none left,
// Adopt tries again after each descriptorPause, for up to descriptorWait.
const descriptorWait, descriptorPause = 5 * time.Second, 50 * time.Millisecond

// Adopt moves an accepted or dialled connection onto the loop, and may be called
// from any goroutine. It always takes nc, which the caller must not use again. A TLS
// connection must come from Handshake.
//
// Unless Adopt returns an error, open is called on the loop to make the Handler,
// and that Handler's Closed is called once in the end.
func (l *Loop) Adopt(nc net.Conn, open func(*Conn) Handler) error {
	c := &Conn{loop: l, local: nc.LocalAddr(), remote: nc.RemoteAddr()}
	c.useGauges()
	if stream, secure := nc.(*tlsStream); secure {
		nc = stream.moveTo(c)
	}
	fd, err := takeDescriptor(nc)
	if err != nil {
		return err
	}
	c.socket = socket{writable: true}
	c.socket.FD = fd
	if !l.Post(func() { l.register(c, open) }) {
		_ = unix.Close(fd)
		return net.ErrClosed
	}
	return nil
}

// takeDescriptor closes nc, which takes it off the runtime's poller, and returns
// another descriptor for the same non-blocking socket.
func takeDescriptor(nc net.Conn) (fd int, err error) {
	defer func() { _ = nc.Close() }()
	sc, ok := nc.(syscall.Conn)
	if !ok {
		return -1, fmt.Errorf("netloop: %T is not a socket", nc)
	}
	raw, err := sc.SyscallConn()
	if err != nil {
		return -1, err
	}
	deadline := time.Now().Add(descriptorWait)
	for {
		controlErr := raw.Control(func(own uintptr) { fd, err = gnetsocket.Dup(int(own)) })
		if controlErr != nil {
			return -1, controlErr
		}
		if !errors.Is(err, unix.EMFILE) || time.Now().After(deadline) {
			return fd, err
		}
		time.Sleep(descriptorPause)
	}
}

func (l *Loop) register(c *Conn, open func(*Conn) Handler) {
	fd := c.socket.FD
	if missing := fd + 1 - len(l.conns); missing > 0 {
		l.conns = append(l.conns, make([]*Conn, missing)...)
	}
	l.conns[fd] = c
	c.handler = open(c)
	// A new socket is writable, so its first event comes at once.
	if err := l.poller.AddReadWrite(&c.socket.PollAttachment, true); err != nil {
		c.Close(err)
	}
}
