package netloop

import (
	"net"
	"time"
)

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

	role                  Role
	inAccount, outAccount account
	keptBytes             int // by the Handler
	movedBytes            int // since progressAt
	progressAt            time.Time
	movedWhenAsked        int64 // by HasMoved

	want         Want
	expected     int
	wantsDirect  bool
	sentDirect   int  // bytes that Send has written in this turn
	lastWasLarge bool // the latest request was one for ExpectDirect
	unread       int
	scheduled    bool
	poked        bool
	draining     bool // a pause in the input counts as its end
	inputEnded   bool
	closed       bool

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

// Wake schedules the connection for the next turn, which sends its output and ends a WantWake.
func (c *Conn) Wake() { c.loop.schedule(c) }

// Poke is like Wake, but has Receive called even if the Handler is waiting for input.
// That happens once the output is not Backlogged.
func (c *Conn) Poke() {
	c.poked = true
	c.Wake()
}

// Drain ends the input after what has already arrived.
func (c *Conn) Drain() {
	c.draining = true
	c.socket.readable = true
	c.Wake()
}

// serve gives the connection one turn: at most one read into the buffer, and one large value.
func (c *Conn) serve() {
	c.loop.clients.read()
	c.loop.peers.read()
	if !c.closed && c.awaitedHasCome() {
		c.receive()
	}
	// A large value has often arrived whole, and waiting for the next turn would cost system calls.
	if !c.closed && c.want == WantInput && c.socket.readable && c.findUnread() {
		c.receive()
	}
	c.flush()
	if c.closed {
		return
	}
	c.settle()
	c.awaitInput()
	switch {
	case c.want == WantEnd:
		c.finish()
	case c.want == WantTurn && !c.Backlogged():
		c.loop.schedule(c)
	case c.want == WantInput && (c.worthReading() || c.isPokeDue()):
		c.loop.schedule(c)
	}
}

func (c *Conn) awaitedHasCome() bool {
	switch c.want {
	case WantInput:
		return c.fill() || c.isPokeDue()
	case WantTurn:
		return !c.Backlogged()
	default:
		return c.want == WantWake
	}
}

func (c *Conn) isPokeDue() bool { return c.poked && !c.closed && !c.Backlogged() }
