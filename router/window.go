package router

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
)

// This file acts on what the flow controller decides for a client.

// callBytes is about what a call takes, without its values.
const callBytes = 512

func loadOf(r *protocol.Request) flow.Load {
	return flow.Load{SentBytes: len(r.Value), IsRead: r.Op == protocol.OpGet}
}

func (cl *client) isAtLimit(r *protocol.Request) bool {
	isTight := cl.conn.OutputIsTight() || len(r.Value) > 0 && cl.conn.InputIsTight()
	return !cl.window.Admits(loadOf(r), isTight)
}

// hold keeps the reply to a call that cannot be delivered yet. If there is no room for its value,
// that is dropped, and asked for again later.
func (cl *client) hold(c *call, isNext bool) {
	c.dropRequestValue()
	size := len(c.Reply.Value)
	if !cl.window.Hold(&c.ticket, size, isNext, cl.conn.OutputIsTight()) {
		c.progress = toRefetch
		c.dropped = droppedReply{valueBytes: size, won: c.Reply.Won}
		c.Reply = protocol.Reply{}
		return
	}
	c.progress = answered
	c.keepValue()
	cl.conn.Keep(size)
}

// A droppedReply is what is remembered of a reply whose value is to be fetched again.
type droppedReply struct {
	valueBytes int
	won        bool
}

// restore gives a get the lease that its first reply had won. To the second, the server says
// only that somebody has it.
func (d droppedReply) restore(reply *protocol.Reply) {
	if d.won && reply.Promised {
		reply.Won = true
		reply.Promised = false
	}
}

// refetch asks again for the value of the oldest call, unless it has to wait for room.
func (cl *client) refetch(c *call) (waits bool) {
	if cl.conn.RoomFor(c.dropped.valueBytes) != netloop.Granted {
		return true
	}
	cl.start(c)
	return false
}

// standAside has a get that is being parked give up all that it holds, since it may wait for long.
func (cl *client) standAside(c *call) {
	cl.window.Replied(&c.ticket, 0)
	if c == cl.calls.At(0) {
		cl.conn.DoneWithRoom()
	}
	cl.conn.Wake() // Its client's next requests may now be admitted.
}
