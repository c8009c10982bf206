package netloop

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// This file moves large values between a socket and the Handler's own memory, with no buffer
// in between. Neither call ever waits for the peer, so the Handler may hold a lock across it.

const (
	// DirectBytes is the size from which that saves more than its further system calls cost.
	DirectBytes = 32 << 10
	// maxPieces is as many as the kernel takes in one call.
	maxPieces = 1024
)

// Send adds pieces to the output. What the socket takes at once is not copied.
func (c *Conn) Send(pieces [][]byte) {
	sent := 0
	if c.tls == nil && c.socket.writable && !c.closed {
		sent = c.sendNow(pieces)
	}
	left := -sent
	for _, piece := range pieces {
		left += len(piece)
	}
	if left == 0 {
		return
	}
	c.Grow(left)
	out := c.Output()
	for _, piece := range pieces {
		skipped := min(sent, len(piece))
		sent -= skipped
		*out = append(*out, piece[skipped:]...)
	}
}

// sendNow writes the unsent output and then pieces, and returns how many bytes of pieces went.
func (c *Conn) sendNow(pieces [][]byte) int {
	unsent := c.Unsent()
	vector := &c.loop.vector
	vector.add(c.out.pending())
	vector.add(pieces[:min(len(pieces), maxPieces-1)]...)
	n, errno := vector.write(c.socket.FD)
	if errno != 0 {
		return 0 // The flush that ends this turn meets the same error.
	}
	c.socket.sentBytes += int64(n)
	c.noteWritten(n)
	c.sentDirect += n
	// The buffer stays with the connection, since the Handler may hold its address.
	c.out.consumed += min(n, unsent)
	return max(n-unsent, 0)
}

// ExpectDirect is Expect for a Handler that would rather read the rest of a large request
// itself. If all of that comes to be in the socket, Receive is called with Unread above zero.
func (c *Conn) ExpectDirect(size int) {
	c.expected = size
	c.wantsDirect = true
}

// Unread returns how many bytes of the expected request are waiting for ReadUnread. The
// Handler may leave them, and they are then read as input.
func (c *Conn) Unread() int { return c.unread }

// ReadUnread fills pieces, whose sizes must add up to Unread.
func (c *Conn) ReadUnread(pieces [][]byte) error {
	for len(pieces) > 0 {
		some := pieces[:min(len(pieces), maxPieces)]
		pieces = pieces[len(some):]
		size := c.loop.vector.add(some...)
		n, errno := c.loop.vector.read(c.socket.FD)
		if errno != 0 {
			return os.NewSyscallError("read", errno)
		}
		c.socket.receivedBytes += int64(n)
		c.noteRead(n)
		c.unread -= n
		if n < size {
			return io.ErrUnexpectedEOF
		}
	}
	return nil
}

// findUnread reports whether the rest of the expected request can be left for the Handler to read.
func (c *Conn) findUnread() bool {
	missing := c.expected - len(c.in.pending())
	mayBeDirect := c.wantsDirect && c.tls == nil && c.inAccount.room == Granted && missing >= DirectBytes
	if !mayBeDirect {
		return false
	}
	arrived := sysArrived(c.socket.FD)
	if arrived < missing {
		return false
	}
	c.unread = missing
	c.socket.readable = arrived > missing || c.HungUp()
	return true
}

// A vector is the pieces of one system call.
type vector struct {
	pieces [][]byte
	iovecs []unix.Iovec
}

func (v *vector) add(pieces ...[]byte) (size int) {
	for _, piece := range pieces {
		if len(piece) > 0 {
			v.pieces = append(v.pieces, piece)
			size += len(piece)
		}
	}
	return size
}

// reset lets go of the pieces, which belong to the caller.
func (v *vector) reset() {
	clear(v.pieces)
	clear(v.iovecs)
	v.pieces = v.pieces[:0]
	v.iovecs = v.iovecs[:0]
}
