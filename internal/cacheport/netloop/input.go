package netloop

import (
	"errors"
	"io"
)

const (
	readBytes = 64 << 10
	// stepBytes is how much is read or left unsent at a time while memory is tight. Thousands
	// of connections may each be left with that much.
	stepBytes = 2 << 10
)

// InputEnded reports whether Receive has been offered the last of the input.
func (c *Conn) InputEnded() bool { return c.inputEnded }

// HungUp reports whether the peer has stopped sending, or the connection is being
// drained. It is known before the rest of the input has been read.
func (c *Conn) HungUp() bool { return c.socket.hungUp || c.draining }

// Expect says, in Receive, that the Handler can do nothing until the input that it
// leaves has grown to size bytes. A large value then waits for room, and is read in one piece.
func (c *Conn) Expect(size int) { c.expected = size }

func (c *Conn) worthReading() bool {
	if c.AwaitsInputRoom() {
		return false
	}
	return c.socket.readable || c.draining || c.tls != nil && c.tls.holdsInput
}

func (c *Conn) read(p []byte) (int, error) {
	if c.tls != nil {
		return c.tls.read(p)
	}
	return c.socket.read(p)
}

// fill reads once, and reports whether there is news for the Handler.
func (c *Conn) fill() bool {
	if !c.worthReading() {
		return false
	}
	if c.findUnread() {
		return true
	}
	pending := len(c.in.pending())
	size := c.inputLimit()
	c.in.makeRoom(size, &c.loop.inputs)
	n, err := c.read(c.in.pending()[pending:size])
	c.in.bytes = c.in.bytes[:len(c.in.bytes)+n]
	c.noteRead(n)
	switch {
	case n > 0:
		return true
	case err == nil && !c.draining:
		c.in.consume(0, &c.loop.inputs)
		return false
	case err == nil || errors.Is(err, io.EOF):
		c.inputEnded = true
		return true
	default:
		c.Close(err)
		return false
	}
}

func (c *Conn) noteRead(n int) {
	c.movedBytes += n
	c.loop.bytesRead.Add(uint64(n))
}

// inputLimit returns how far the next read may take the pending input.
func (c *Conn) inputLimit() int {
	limit := c.neededInput() + stepBytes
	// Large values tend to follow each other, and what is read with the command is copied twice.
	expectsLarge := c.lastWasLarge && len(c.in.pending()) == 0
	if !c.InputIsTight() && !expectsLarge {
		limit = max(limit, readBytes)
	}
	return limit
}

// neededInput returns the size that the pending input has, or has room to grow to.
func (c *Conn) neededInput() int {
	size := len(c.in.pending())
	switch {
	case c.inAccount.room == Granted:
		return max(size, c.inAccount.roomBytes)
	case c.expected <= SmallBytes:
		return max(size, c.expected)
	}
	return size
}

func (c *Conn) shrinkInput() { c.in.shrink(c.neededInput(), &c.loop.inputs) }

func (c *Conn) receive() {
	wasDirect := c.wantsDirect
	c.expected = 0
	c.wantsDirect = false
	c.poked = c.poked && c.Backlogged()
	consumed, next := c.handler.Receive(c.in.pending())
	if c.closed {
		return
	}
	if c.unread > 0 {
		c.unread = 0
		c.socket.readable = true
	}
	if next == WantInput && c.inputEnded {
		next = WantEnd
	}
	if next == WantEnd {
		consumed = len(c.in.pending())
	}
	if consumed > 0 {
		c.lastWasLarge = wasDirect
		c.inAccount.end()
	}
	c.in.consume(consumed, &c.loop.inputs)
	c.want = next
	if next == WantInput {
		c.askForInputRoom()
	}
}

// askForInputRoom asks for room if the request at the front of the input is large.
func (c *Conn) askForInputRoom() {
	pending := len(c.in.pending())
	size := c.expected
	if hasOutgrown := pending > c.expected+SmallBytes; hasOutgrown {
		// The Handler cannot tell the size, as with a long line, so the room doubles when it is used up.
		size = 2 * pending
		if c.inAccount.room == Granted && pending < c.inAccount.roomBytes {
			size = c.inAccount.roomBytes
		}
	}
	if size > SmallBytes {
		c.inAccount.ask(c, size)
	}
}

// awaitInput lets a large request that has room gather in the socket.
func (c *Conn) awaitInput() {
	// TLS may already hold some of what is missing, and a server's timeout goes by each packet.
	if c.tls != nil || c.role == Server {
		return
	}
	missing := 0
	if c.inAccount.room == Granted {
		missing = c.expected - len(c.in.pending())
	}
	c.socket.await(missing)
}
