package router

import "github.com/heatsink-cache/heatsink/protocol"

// This file is where calls keep their values.

// maxWordsBytes is the most that a call keeps of a request beside its value: a key and an opaque.
const maxWordsBytes = 2 * protocol.MaxKeyBytes

// takeRequest makes the call's request a copy of r. A large value stays in the budget until it
// is answered, even if its client goes.
func (c *call) takeRequest(r *protocol.Request) {
	w := c.worker
	if len(r.Value) > maxIdleCallBytes {
		c.requestSpace = w.Loop.Buffers().Get(len(r.Value) + maxWordsBytes)
		c.chargedBytes = cap(c.requestSpace)
		w.router.port.Budget.Clients.In.Add(c.chargedBytes)
	}
	c.requestSpace = r.CopyTo(&c.Request, c.requestSpace)
}

// dropRequestValue frees the value of a request that has been answered, whose reply must wait.
func (c *call) dropRequestValue() {
	c.Request.Value = nil
	if c.chargedBytes > 0 {
		request := c.Request
		small := request.CopyTo(&c.Request, c.firstRequestSpace[:0])
		c.freeRequestSpace()
		c.requestSpace = small
	}
}

func (c *call) freeRequestSpace() {
	if c.chargedBytes > 0 {
		c.worker.router.port.Budget.Clients.In.Add(-c.chargedBytes)
		c.chargedBytes = 0
	}
	c.requestSpace = c.worker.keepSmall(c.requestSpace)
}

// keepValue copies the reply's borrowed value into the call's own space.
func (c *call) keepValue() {
	value := c.Reply.Value
	if len(value) == 0 {
		return
	}
	if len(value) > max(cap(c.valueSpace), maxIdleCallBytes) {
		c.valueSpace = c.worker.Loop.Buffers().Get(len(value))
	}
	c.valueSpace = append(c.valueSpace[:0], value...)
	c.Reply.Value = c.valueSpace
}

// keepSmall returns space if it is small enough to stay with an idle call. Otherwise it
// pools the buffer, and returns nil.
func (w *worker) keepSmall(space []byte) []byte {
	if cap(space) <= maxIdleCallBytes+maxWordsBytes {
		return space
	}
	w.Loop.Buffers().Put(space)
	return nil
}
