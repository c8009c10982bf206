package netloop

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// Closing a socket that has unread input resets it, and a reset destroys replies
// that are still on their way. So a connection that ends while its peer may be
// sending lingers: it discards input until the peer closes or falls quiet.
const (
	lingerQuiet = 50 * time.Millisecond
	lingerLimit = 2 * time.Second
)

// finish moves a connection under WantEnd towards its close.
func (c *Conn) finish() {
	if len(c.out.pending()) > 0 {
		return
	}
	if c.lingerUntil.IsZero() {
		if c.tls != nil && !c.tls.sayGoodbye() {
			return
		}
		c.lingerUntil = time.Now().Add(lingerLimit)
		_ = unix.Shutdown(c.socket.FD, unix.SHUT_WR) // a failure shows in the read below
		c.loop.After(lingerQuiet, c.checkLinger)
	}
	scratch := c.loop.inputs.Get(readBytes)
	n, err := c.socket.read(scratch[:cap(scratch)])
	c.loop.inputs.Put(scratch)
	c.lingerHeard = c.lingerHeard || n > 0
	if err != nil {
		c.Close(nil)
	} else if c.socket.readable {
		c.loop.schedule(c)
	}
}

func (c *Conn) checkLinger() {
	if c.closed || !c.lingerHeard || time.Now().After(c.lingerUntil) {
		c.Close(nil)
		return
	}
	c.lingerHeard = false
	c.loop.After(lingerQuiet, c.checkLinger)
}

// Close drops unsent output, closes the socket and calls the Handler's Closed.
// Further calls do nothing.
func (c *Conn) Close(cause error) {
	if c.closed {
		return
	}
	c.closed = true
	fd := c.socket.FD
	c.loop.conns[fd] = nil
	_ = c.loop.poller.Delete(fd)
	_ = unix.Close(fd)
	c.abandon(&c.in, &c.loop.inputs)
	c.abandon(&c.out, &c.loop.outputs)
	c.inAccount.close()
	c.outAccount.close()
	c.handler.Closed(cause)
}

// abandon empties a buffer of a closed connection. A Receive further up the stack may still hold
// its bytes, so they go to the pool in a later turn, if they are enough to be worth that.
func (c *Conn) abandon(b *buffer, pool *Pool) {
	if bytes := b.bytes; cap(bytes) > inflight.MediumBytes {
		c.loop.Post(func() { pool.Put(bytes) })
	}
	*b = buffer{}
}
