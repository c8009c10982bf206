package netloop

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// This file counts what a connection holds between its turns against the process's budget.

// SmallBytes is how much a connection may hold in each direction without being counted.
// A request or a reply of up to that size never waits for room.
const SmallBytes = 8 << 10

// A Role says who is at the other end of a connection.
type Role uint8

const (
	// Client is the role that a connection starts with.
	Client Role = iota
	// Router is a client that speaks for many, and so has its room from the peers' shares.
	Router
	// Local is a client inside the process, whose requests hold room in the clients' share already.
	// Only its input counts as a peer's: on a router, its replies wait for what servers are sent.
	Local
	// Server is at the end of a connection that this process opened. It never loses its
	// room for stalling, since its Handler has timeouts of its own.
	Server
)

// Room is the answer to a request for memory.
type Room uint8

const (
	notAsked Room = iota
	// Granted means that the transfer may start.
	Granted
	// Awaited means that the Handler will be called again when the room is granted.
	Awaited
	// refused means that the client stopped in the middle of a request, and has lost its room.
	refused
)

// A gauge is a share of the budget, as one loop sees it.
type gauge struct {
	*inflight.Share
	// tight is read once for each connection's turn. Other loops change the share at any
	// time, and a Handler must get the same answers throughout its turn.
	tight bool
}

type gaugePair struct{ in, out gauge }

func newGaugePair(pair *inflight.Pair) gaugePair {
	return gaugePair{in: gauge{Share: &pair.In}, out: gauge{Share: &pair.Out}}
}

func (g *gaugePair) read() {
	g.in.tight = g.in.IsTight()
	g.out.tight = g.out.IsTight()
}

// An account is one direction of a connection.
type account struct {
	gauge   *gauge
	charged int // what the share has been told that this account holds

	// These describe the large transfer that is next, or under way.
	room      Room
	roomBytes int
	ticket    *inflight.Ticket // while the room is Awaited
	askedAt   time.Time

	pace inflight.Pace
	// isOverdrawn means that the account is given whatever it asks for, until it holds nothing.
	isOverdrawn bool
}

// ask requests room for a transfer, or repeats the answer.
func (a *account) ask(c *Conn, size int) Room {
	if a.room == Granted && size > a.roomBytes {
		a.room = notAsked
	}
	if a.room != notAsked {
		return a.room
	}
	a.roomBytes = size
	if a.isOverdrawn || a.gauge.Admits(size) {
		a.room = Granted
		return Granted
	}
	a.room = Awaited
	a.askedAt = time.Now()
	share := a.gauge.Share
	var ticket *inflight.Ticket
	ticket = share.QueueAs(size, c.readinessOf(a), func() {
		c.loop.Post(func() {
			if a.ticket != ticket { // the connection gave up just too late
				share.Add(-size)
				if ticket.IsOverdraft() {
					share.EndOverdraft()
				}
				return
			}
			a.isOverdrawn = ticket.IsOverdraft()
			a.ticket = nil
			a.room = Granted
			a.charged += size
			c.noteProgress()
			c.Poke()
		})
	})
	a.ticket = ticket
	return Awaited
}

func (c *Conn) readinessOf(a *account) inflight.Readiness {
	// Unsent output does not count as stuck, since it goes without any further room.
	stuckBytes := c.keptBytes
	if a == &c.inAccount {
		stuckBytes = len(c.in.pending())
	}
	switch {
	case stuckBytes > SmallBytes:
		return inflight.Holding
	case c.hasUnsent() || c.socket.takenBytes() < c.socket.sentBytes:
		return inflight.Behind
	default:
		return inflight.Ready
	}
}

// end finishes with the room, whatever the answer was.
func (a *account) end() {
	if a.ticket != nil {
		a.gauge.Cancel(a.ticket)
		a.ticket = nil
	}
	a.room = notAsked
}

func (a *account) refuse() {
	a.end()
	a.room = refused
}

// settle tells the share what the account holds now.
func (a *account) settle(heldBytes int) {
	if heldBytes <= SmallBytes {
		heldBytes = 0
	}
	if a.room == Granted {
		heldBytes = max(heldBytes, a.roomBytes)
	}
	if change := heldBytes - a.charged; change != 0 {
		a.charged = heldBytes
		a.gauge.Add(change)
	}
	if a.isOverdrawn && heldBytes == 0 {
		a.isOverdrawn = false
		a.gauge.EndOverdraft()
	}
}

func (a *account) close() {
	a.end()
	a.settle(0)
}

// SetRole moves the connection to the shares of a role.
func (c *Conn) SetRole(role Role) {
	if role == c.role {
		return
	}
	c.role = role
	c.inAccount.close()
	c.outAccount.close()
	c.useGauges()
}

func (c *Conn) useGauges() {
	clients, peers := &c.loop.clients, &c.loop.peers
	switch c.role {
	case Client:
		c.inAccount.gauge, c.outAccount.gauge = &clients.in, &clients.out
	case Local:
		c.inAccount.gauge, c.outAccount.gauge = &peers.in, &clients.out
	case Router, Server:
		c.inAccount.gauge, c.outAccount.gauge = &peers.in, &peers.out
	}
}

// RoomFor asks whether a value of size bytes may be added to the output. The answer is
// repeated until DoneWithRoom, so only one value can wait at a time.
func (c *Conn) RoomFor(size int) Room {
	if size <= SmallBytes {
		return Granted
	}
	return c.outAccount.ask(c, size)
}

// DoneWithRoom follows the reply for which RoomFor was called, whether or not it had the value.
func (c *Conn) DoneWithRoom() {
	if c.outAccount.room != notAsked {
		c.outAccount.end()
	}
}

// Keep counts memory that the Handler holds for replies that are not yet in the output.
// A negative size is memory that it has let go.
func (c *Conn) Keep(size int) { c.keptBytes += size }

// InputIsTight and OutputIsTight report whether the Handler should keep no more than
// SmallBytes for that direction.
func (c *Conn) InputIsTight() bool { return c.inAccount.gauge.tight }

// OutputIsTight is described with InputIsTight.
func (c *Conn) OutputIsTight() bool { return c.outAccount.gauge.tight }

// AwaitsInputRoom reports whether the socket is left unread for lack of memory.
func (c *Conn) AwaitsInputRoom() bool { return c.inAccount.room == Awaited }

// AwaitsRoom reports whether a transfer in either direction is waiting for its turn.
func (c *Conn) AwaitsRoom() bool { return c.AwaitsInputRoom() || c.outAccount.room == Awaited }

// HoldsUpOthers reports whether the connection's unconsumed input has memory that others wait for.
// The Handler should then end any wait of its own choosing. It is called a few times a second meanwhile.
func (c *Conn) HoldsUpOthers() bool {
	a := &c.inAccount
	return c.want == WantWake && a.charged > 0 && a.gauge.HasWaiters()
}

// InputRefused reports that the rest of the request at the front of the input will not be
// kept. The Handler must consume what there is of it, or end the connection.
func (c *Conn) InputRefused() bool { return c.inAccount.room == refused }

// settle ends a turn. It gives back what buffers have to spare, and counts the rest.
func (c *Conn) settle() {
	wasCharged := c.isCharged()
	if c.in.bytes != nil {
		c.shrinkInput()
	}
	if c.out.bytes != nil {
		c.out.shrink(c.Unsent(), &c.loop.outputs)
	}
	outBytes := cap(c.out.bytes) + c.keptBytes
	if c.tls != nil {
		c.tls.link.shrink()
		outBytes += cap(c.tls.link.sealed.bytes)
	}
	c.inAccount.settle(cap(c.in.bytes))
	c.outAccount.settle(outBytes)
	if c.isCharged() && (!wasCharged || c.movedBytes >= progressBytes) {
		c.noteProgress()
	}
}

func (c *Conn) isCharged() bool { return c.inAccount.charged+c.outAccount.charged > 0 }
