package load

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"time"
)

// A transport moves bytes without waiting for any to arrive.
type transport interface {
	read(b []byte) (int, error)
	write(b []byte) (int, error)
}

// secured is TLS over a socket.
type secured struct{ conn *tls.Conn }

func secure(ctx context.Context, s socket, config *tls.Config) (secured, error) {
	link := &spinningLink{socket: s, handshakeEnd: time.Now().Add(dialTimeout)}
	conn := tls.Client(link, config)
	err := errors.Join(conn.Handshake(), ctx.Err())
	link.handshakeEnd = time.Time{}
	return secured{conn}, err
}

func (s secured) write(b []byte) (int, error) { return s.conn.Write(b) }

func (s secured) read(b []byte) (n int, err error) {
	for n < len(b) && err == nil {
		var more int
		more, err = s.conn.Read(b[n:])
		n += more
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return n, err
}

// spinningLink implements the part of net.Conn that crypto/tls uses, over a non-blocking
// socket. Read spins during the handshake, and afterwards reports a timeout when there is
// no input.
type spinningLink struct {
	net.Conn
	socket       socket
	handshakeEnd time.Time // until then, Read waits
	emptied      bool      // the last read was short, so the next would find nothing
}

func (l *spinningLink) Read(b []byte) (n int, err error) {
	for !l.emptied || !l.handshakeEnd.IsZero() {
		n, err = l.socket.read(b)
		if n > 0 || err != nil {
			l.emptied = n < len(b)
			return n, err
		}
		if l.handshakeEnd.IsZero() || time.Now().After(l.handshakeEnd) {
			break
		}
	}
	l.emptied = false
	return 0, os.ErrDeadlineExceeded
}

func (l *spinningLink) Write(b []byte) (int, error) {
	n, err := l.socket.write(b)
	if err == nil && n < len(b) {
		err = errors.New("a batch over TLS must fit the socket's buffer")
	}
	return n, err
}
