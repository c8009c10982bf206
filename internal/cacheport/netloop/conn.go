package netloop

import (
	"errors"
	"io"
	"net"
	"time"
)

// BacklogBytes is how much unsent output makes a connection Backlogged.
const BacklogBytes = 256 << 10

// A Handler gives meaning to one connection's bytes.
type Handler interface {
	// Receive is offered all input that it has not consumed, which may be none.
	// The bytes are valid only during the call. What it adds to Conn.Output is
	// sent when it returns. It must bound the input that it leaves unconsumed.
	Receive(in []byte) (consumed int, next Want)
	// Closed is called once, last. The error is nil after an orderly end.
	Closed(err error)
}

// Want is what a Handler waits for. The socket is read only under WantInput, so
// TCP pushes back on a peer whose Handler is waiting for anything else.
type Want uint8

const (
	// WantInput waits for more bytes. At the end of input it means WantEnd.
	WantInput Want = iota
	// WantTurn waits until other connections have been served and the output
	// is not Backlogged.
	WantTurn
	// WantWake waits for Conn.Wake. Receive may also be called without cause.
	WantWake
	// WantEnd sends the remaining output and closes.
	WantEnd
)

// A Conn is a stream socket on a Loop.
type Conn struct {
	loop          *Loop
	socket        socket
	tls           *tlsStream // nil on a plain connection
	handler       Handler
	local, remote net.Addr

	in, out buffer // each is borrowed from the loop only while it holds bytes

	want       Want
	expected   int
	scheduled  bool
	draining   bool // a pause in the input counts as its end
	inputEnded bool
	closed     bool

	lingerUntil time.Time // set once all output is sent and the write side is shut
	lingerHeard bool      // input has arrived since the last look
}

// Loop returns the loop that c belongs to.
func (c *Conn) Loop() *Loop { return c.loop }

// Handler returns the Handler that c was opened with.
func (c *Conn) Handler() Handler { return c.handler }

// LocalAddr returns this end's address.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr returns the peer's address.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// Output returns the bytes to send, for the caller to append to. Outside
// Receive, follow it with Wake. On a closed Conn the bytes go nowhere.
func (c *Conn) Output() *[]byte {
	if c.out.bytes == nil {
		c.out.bytes = c.loop.outputs.get()
	}
	return &c.out.bytes
}

// Unsent returns how many bytes at the end of Output have not gone yet.
func (c *Conn) Unsent() int { return len(c.out.pending()) }

// Backlogged reports whether the Handler should stop producing output.
func (c *Conn) Backlogged() bool { return c.Unsent() >= BacklogBytes }

// InputEnded reports whether Receive has been offered the last of the input.
func (c *Conn) InputEnded() bool { return c.inputEnded }

// HungUp reports whether the peer has stopped sending, or the connection is being
// drained. It is known before the rest of the input has been read.
func (c *Conn) HungUp() bool { return c.socket.hungUp || c.draining }

// Expect says, in Receive, that the Handler can do nothing until the input that it
// leaves has grown to size bytes. A large value is then read in one piece.
func (c *Conn) Expect(size int) { c.expected = size }

// Wake schedules the connection for the next turn, which sends its output and ends a WantWake.
func (c *Conn) Wake() { c.loop.schedule(c) }

// Poke is like Wake, but has Receive called even if the Handler is waiting for input.
func (c *Conn) Poke() {
	if c.want == WantInput {
		c.want = WantTurn
	}
	c.Wake()
}

// Drain ends the input after what has already arrived.
func (c *Conn) Drain() {
	c.draining = true
	c.socket.readable = true
	c.Wake()
}

// serve gives the connection one turn: at most one read and one Receive.
func (c *Conn) serve() {
	if !c.closed && c.awaitedHasCome() {
		c.receive()
	}
	c.flush()
	switch {
	case c.closed:
	case c.want == WantEnd:
		c.finish()
	case c.want == WantTurn && !c.Backlogged():
		c.loop.schedule(c)
	case c.want == WantInput && c.worthReading():
		c.loop.schedule(c)
	}
}

func (c *Conn) awaitedHasCome() bool {
	switch c.want {
	case WantInput:
		return c.fill()
	case WantTurn:
		return !c.Backlogged()
	default:
		return c.want == WantWake
	}
}

func (c *Conn) worthReading() bool {
	return c.socket.readable || c.draining || c.tls != nil && c.tls.holdsInput
}

func (c *Conn) read(p []byte) (int, error) {
	if c.tls != nil {
		return c.tls.read(p)
	}
	return c.socket.read(p)
}

func (c *Conn) write(p []byte) (int, error) {
	if c.tls != nil {
		return c.tls.write(p)
	}
	return c.socket.write(p)
}

// fill reads once, and reports whether there is news for the Handler.
func (c *Conn) fill() bool {
	if !c.worthReading() {
		return false
	}
	if c.in.bytes == nil {
		c.in.bytes = c.loop.inputs.get()
	}
	n, err := c.read(c.in.spare())
	c.in.bytes = c.in.bytes[:len(c.in.bytes)+n]
	c.loop.bytesRead.Add(uint64(n))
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

func (c *Conn) receive() {
	c.expected = 0
	consumed, next := c.handler.Receive(c.in.pending())
	if c.closed {
		return
	}
	if next == WantInput && c.inputEnded {
		next = WantEnd
	}
	if next == WantEnd {
		consumed = len(c.in.pending())
	}
	c.in.consume(consumed, &c.loop.inputs)
	c.want = next
	if c.tls == nil { // TLS may already hold some of what is missing
		c.socket.await(c.expected - len(c.in.pending()))
	}
}

func (c *Conn) flush() {
	if c.closed || c.out.bytes == nil && c.tls == nil {
		return
	}
	n, err := c.write(c.out.pending())
	c.loop.bytesWritten.Add(uint64(n))
	c.out.consume(n, &c.loop.outputs)
	if err != nil {
		c.Close(err)
	}
}
