package netloop

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// sealBytes is how much is encrypted ahead of what the kernel has taken.
const sealBytes = 128 << 10

// maxTLSHeldBytes is more than a tls.Conn keeps of what it has read from its socket.
const maxTLSHeldBytes = 64 << 10

// Handshake secures nc as tls.Server or tls.Client, and returns a connection
// that can be used as it is and then given to Adopt. It blocks, so it runs off
// the loops. After an error nc is closed.
func Handshake(ctx context.Context, nc net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) (net.Conn, error) {
	secured, err := shakeHands(ctx, nc, side, config)
	if err != nil {
		_ = nc.Close()
	}
	return secured, err
}

// AcceptTLS is Handshake for a server. A client that sends plain text instead is sent refusal.
func AcceptTLS(ctx context.Context, nc net.Conn, config *tls.Config, refusal string) (net.Conn, error) {
	secured, err := shakeHands(ctx, nc, tls.Server, config)
	if garbled, ok := errors.AsType[tls.RecordHeaderError](err); ok && garbled.Conn != nil {
		_, _ = io.WriteString(nc, refusal) // a new socket has room for it
	}
	if err != nil {
		_ = nc.Close()
	}
	return secured, err
}

func shakeHands(ctx context.Context, nc net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) (net.Conn, error) {
	stream := &tlsStream{link: link{Conn: nc}}
	stream.Conn = side(&stream.link, config)
	if err := stream.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	return stream, nil
}

// A tlsStream runs crypto/tls on an event loop. That works because a tls.Conn
// resumes a half-read record after a timeout, and a link's writes never block.
type tlsStream struct {
	*tls.Conn
	link        link
	holdsInput  bool // the tls.Conn may have input that the socket no longer shows
	saidGoodbye bool
}

// moveTo puts the stream on c's socket, and returns the connection that it had.
func (t *tlsStream) moveTo(c *Conn) net.Conn {
	c.tls = t
	t.link.owner = c
	t.holdsInput = true // the handshake may have read ahead
	return t.link.Conn
}

func (t *tlsStream) read(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = t.Read(p[n:])
		n += more
	}
	t.holdsInput = !errors.Is(err, os.ErrDeadlineExceeded)
	switch {
	case n > 0 || !t.holdsInput: // any other error comes again at the next read
		return n, nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		return 0, io.EOF
	}
	return 0, err
}

// write returns how much of p it has encrypted. The stream keeps those bytes until the socket takes them.
func (t *tlsStream) write(p []byte) (taken int, err error) {
	step := sealBytes
	if t.link.owner.OutputIsTight() {
		step = SmallBytes
	}
	for {
		err := t.link.flush()
		socketIsFull := t.link.sealed.bytes != nil
		if err != nil || socketIsFull || taken == len(p) {
			return taken, err
		}
		n, err := t.Write(p[taken:min(taken+step, len(p))])
		taken += n
		if err != nil {
			return taken, err
		}
	}
}

// sayGoodbye sends the closing alert, and reports whether nothing is left to send.
func (t *tlsStream) sayGoodbye() bool {
	if !t.saidGoodbye {
		t.saidGoodbye = true
		_ = t.CloseWrite() // if the alert cannot be sent, the peer still sees the socket close
	}
	return t.link.flush() != nil || t.link.sealed.bytes == nil
}

// A link is the net.Conn underneath a tls.Conn. It uses the real connection until the
// stream moves to a loop, and from then on the socket of the Conn that owns it.
type link struct {
	net.Conn
	owner  *Conn
	sealed buffer
}

var errAlertFlood = errors.New("netloop: the peer provokes TLS messages that it does not read")

func (l *link) Read(p []byte) (n int, err error) {
	if l.owner == nil {
		return l.Conn.Read(p)
	}
	if l.owner.socket.readable {
		n, err = l.owner.socket.read(p)
	}
	if n == 0 && err == nil {
		err = os.ErrDeadlineExceeded
	}
	return n, err
}

func (l *link) Write(p []byte) (int, error) {
	if l.owner == nil {
		return l.Conn.Write(p)
	}
	if len(l.sealed.pending()) > 2*sealBytes {
		return 0, errAlertFlood
	}
	if l.sealed.bytes == nil {
		l.sealed.bytes = l.owner.loop.outputs.getLargest(2 * sealBytes)
	}
	l.sealed.bytes = append(l.sealed.bytes, p...)
	return len(p), nil
}

func (l *link) SetWriteDeadline(t time.Time) error {
	if l.owner == nil {
		return l.Conn.SetWriteDeadline(t)
	}
	return nil
}

func (l *link) shrink() { l.sealed.shrink(len(l.sealed.pending()), &l.owner.loop.outputs) }

func (l *link) flush() error {
	n, err := l.owner.socket.write(l.sealed.pending())
	l.sealed.consume(n, &l.owner.loop.outputs)
	return err
}
