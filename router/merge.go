package router

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
)

// A merge is the increments of one key on one worker. One command is under way at a
// time, and those that arrive meanwhile go together in the next. So a lone increment
// is not delayed, and all keep their order.
type merge struct {
	worker  *worker
	keyHash uint64
	calls   []*call
	sent    int // how many of them the command that is under way stands for
}

// isMergeable reports whether r's reply can be worked out from that of a larger increment.
func isMergeable(r *protocol.Request) bool {
	const personal = protocol.SetTTL | protocol.CompareCAS | protocol.AssignCAS
	if r.Op != protocol.OpCount || r.Mode != protocol.ModeIncrement {
		return false
	}
	wantsOwnCAS := r.Dialect == protocol.Meta && r.Has(protocol.WantCAS)
	return !r.Has(personal) && !wantsOwnCAS
}

func (w *worker) increment(c *call) {
	m := w.merges[c.keyHash]
	c.merged = m != nil
	if c.merged {
		m.calls = append(m.calls, c)
		return
	}
	m = pop(&w.idleMerges)
	if m == nil {
		m = &merge{worker: w}
	}
	m.keyHash = c.keyHash
	m.calls = append(m.calls, c)
	w.merges[c.keyHash] = m
	m.send(1)
}

// send passes on up to limit of the first calls, as one.
func (m *merge) send(limit int) {
	first := m.calls[0]
	sum := protocol.Request{
		Op: protocol.OpCount, Mode: protocol.ModeIncrement, Key: first.Request.Key, Options: protocol.WantValue | protocol.Base64Key,
	}
	m.sent = 0
	for _, c := range m.calls[:limit] {
		if c.table != first.table || !bytes.Equal(c.Request.Key, sum.Key) {
			break
		}
		sum.Delta += c.Request.Delta
		m.sent++
	}
	command := first
	if m.sent > 1 {
		sum.AskFor("ct")
		command = first.child(&sum)
	}
	command.await(frame{waiter: m})
	command.send(first.plan.Route)
}

func (m *merge) resume(command *call, _ frame) {
	answered, limit := 1, math.MaxInt
	if m.sent == 1 {
		command.Finish()
	} else {
		answered = m.share(command)
		command.release()
	}
	if answered < m.sent {
		// The counter is missing and the next call would create it, so that call goes alone.
		limit = 1
	}
	m.calls = slices.Delete(m.calls, 0, answered)
	if len(m.calls) > 0 {
		m.send(min(limit, len(m.calls)))
		return
	}
	w := m.worker
	delete(w.merges, m.keyHash)
	if len(w.idleMerges) < maxIdleMerges && cap(m.calls) <= flow.MaxCalls {
		w.idleMerges = append(w.idleMerges, m)
	}
}

// share gives each call the value that it would have seen alone. That is exact even
// across a wrap, since all sums are modulo 2^64.
func (m *merge) share(sum *call) (answered int) {
	total, err := strconv.ParseUint(string(bytes.TrimSpace(sum.Reply.Value)), 10, 64)
	counted := sum.Reply.Err == "" && sum.Reply.Status == protocol.OK
	if counted && err != nil {
		sum.Reply = protocol.Reply{Err: protocol.ErrNotNumeric}
		counted = false
	}
	value := total - sum.Request.Delta
	for i, c := range m.calls[:m.sent] {
		if sum.missed() && c.Request.Has(protocol.Vivify) {
			return i
		}
		c.takeOutcome(sum)
		if counted {
			value += c.Request.Delta
			c.valueSpace = strconv.AppendUint(c.valueSpace[:0], value, 10)
			c.Reply.Value, c.Reply.Size = c.valueSpace, len(c.valueSpace)
		}
		if i < m.sent-1 {
			c.Reply.CAS = 0 // A later increment has already replaced this call's value.
			m.worker.Counters.Inc(stats.MergedIncrements)
		}
		c.Finish()
	}
	return m.sent
}
