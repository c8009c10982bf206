package router

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file bounds what the router holds for one client.

// A client's window is how many of its requests may be under way. It grows while
// replies are small and shrinks when they are large, so that one client's values
// neither fill the router nor hog the links that it shares with others.
const (
	maxFirstWindow = 64
	maxWindow      = 1024
	// maxUntriedCalls bounds the requests of all a worker's clients that have had no reply yet,
	// beyond one each. A crowd of new clients could otherwise ask for gigabytes before the
	// size of its values is known.
	maxUntriedCalls = 256
	// tightWindow is the most while memory is tight.
	tightWindow = 8
	// maxHeldBytes bounds a client's values in each direction, beyond one of any size.
	maxHeldBytes = 1 << 20
	// callBytes is about what a call takes, without its values.
	callBytes = 512
)

func (cl *client) isAtLimit() bool {
	window := cl.window
	if window == 0 {
		if cl.worker.untriedCalls >= maxUntriedCalls {
			return true
		}
		window = cl.worker.firstWindow
	}
	if cl.conn.OutputIsTight() {
		window = min(window, tightWindow)
	}
	return cl.calls.Len() >= window || cl.requestBytes > heldLimit(cl.conn.InputIsTight())
}

// countUntried follows the start of a call.
func (cl *client) countUntried() {
	if cl.window == 0 {
		cl.untriedCalls++
		cl.worker.untriedCalls++
	}
}

// forgetUntried follows a reply, or the client's end.
func (cl *client) forgetUntried() {
	cl.worker.untriedCalls -= cl.untriedCalls
	cl.untriedCalls = 0
}

func heldLimit(tight bool) int {
	if tight {
		return netloop.SmallBytes
	}
	return maxHeldBytes
}

// adjustWindow follows a reply with a value of size bytes.
func (cl *client) adjustWindow(size int) {
	w, most := cl.worker, maxWindow
	if size > maxIdleCallBytes {
		most = min(max(4*heldLimit(cl.conn.OutputIsTight())/size, 1), maxWindow)
	}
	if cl.window == 0 {
		cl.window = w.firstWindow
		cl.forgetUntried()
	}
	cl.window = min(cl.window+1, most)
	cl.lastValueBytes = size
	w.firstWindow = min(w.firstWindow+1, most, maxFirstWindow)
}

// hold keeps the reply to a call that cannot be delivered yet. If there is no room for its value,
// that is dropped, and asked for again later. A link cannot wait for a slow client, so that is
// the only way to bound what is held.
func (cl *client) hold(c *call, isNext bool) {
	cl.requestBytes -= len(c.Request.Value)
	c.dropRequestValue()
	size, tight := len(c.Reply.Value), cl.conn.OutputIsTight()
	fits := cl.replyBytes+size <= heldLimit(tight) || isNext && !tight
	switch {
	case fits || size == 0 || c.Request.Op != protocol.OpGet:
	case !c.Reply.Won:
		c.progress = toRefetch
		c.refetchBytes = size
		c.Reply = protocol.Reply{}
		return
	case tight && size > netloop.SmallBytes:
		// A get that won a lease cannot be asked again, since it would not win a second time.
		c.Reply = frontend.NoRoomReply(&c.Request)
	}
	c.progress = answered
	c.keepValue()
	cl.countReply(len(c.Reply.Value))
}

func (cl *client) countReply(size int) {
	cl.replyBytes += size
	cl.conn.Keep(size)
}

// refetch asks again for the value of the oldest call, unless it has to wait for room.
func (cl *client) refetch(c *call) (waits bool) {
	switch cl.conn.RoomFor(c.refetchBytes) {
	case netloop.Granted:
		cl.start(c)
	case netloop.Refused:
		c.Reply = frontend.NoRoomReply(&c.Request)
		c.progress = answered
	default:
		return true
	}
	return false
}
