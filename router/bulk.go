package router

import (
	"github.com/heatsink-cache/heatsink/internal/fifo"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file has gets of large values take turns while memory is tight. A link is first come, first
// served, so hundreds of those at once would hold up other clients' small requests for seconds.

const (
	// A client whose last value was over bulkValueBytes is expected to read more such.
	bulkValueBytes = inflight.MediumBytes
	// maxBulkTurns is how many of those gets one worker has under way.
	maxBulkTurns = 4
)

// bulkTurns belongs to one worker. Its queue is bounded by the clients' windows.
type bulkTurns struct {
	taken   int
	waiting fifo.Queue[bulkGet]
}

type bulkGet struct {
	client *client
	call   *call
}

// startInTurn starts a new call, at once unless it is likely to bring a large value when memory is tight.
func (cl *client) startInTurn(c *call) {
	turns := &cl.worker.bulk
	// Memory stops being tight for a moment whenever a stalled client is closed, so a queue counts too.
	mustQueue := cl.lastValueBytes > bulkValueBytes && (cl.conn.OutputIsTight() || turns.waiting.Len() > 0)
	if !mustQueue || c.Request.Op != protocol.OpGet || c.Request.Changes() {
		cl.start(c)
		return
	}
	c.progress = underWay
	turns.waiting.Push(bulkGet{cl, c})
	turns.grant()
}

// end follows the reply to a call that had a turn.
func (b *bulkTurns) end() {
	b.taken--
	b.grant()
}

func (b *bulkTurns) grant() {
	for b.taken < maxBulkTurns && b.waiting.Len() > 0 {
		next := b.waiting.Pop()
		if next.client.closed {
			next.call.release()
			continue
		}
		b.taken++
		next.call.hasBulkTurn = true
		next.client.start(next.call)
	}
}
