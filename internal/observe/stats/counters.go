// Package stats counts what clients ask for, and lists figures by name.
package stats

import (
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/protocol"
)

// A Counter is one of the things that are counted.
type Counter uint8

// These are the counters. Each counter of misses must come straight after its counter of
// hits, because countLookup relies on that.
const (
	GetHits Counter = iota
	GetMisses
	TouchHits
	TouchMisses
	DeleteHits
	DeleteMisses
	IncrHits
	IncrMisses
	DecrHits
	DecrMisses
	CASHits
	CASMisses
	CASBadValue
	Sets
	Flushes
	PrefixFlushes
	Inspections
	TooLarge
	NoMemory
	Yields
	Logins
	FailedLogins
	FailedHandshakes
	IdleKicks
	PromisesWon
	Waits
	WaitTimeouts
	MergedIncrements
	Errors      // requests that were answered with an error
	FailedReads // reads that a router answered with a miss, because their server had failed
	counterCount
)

var names = [counterCount]string{
	GetHits: "get_hits", GetMisses: "get_misses",
	TouchHits: "touch_hits", TouchMisses: "touch_misses",
	DeleteHits: "delete_hits", DeleteMisses: "delete_misses",
	IncrHits: "incr_hits", IncrMisses: "incr_misses",
	DecrHits: "decr_hits", DecrMisses: "decr_misses",
	CASHits: "cas_hits", CASMisses: "cas_misses", CASBadValue: "cas_badval",
	Sets: "cmd_set", Flushes: "cmd_flush", PrefixFlushes: "cmd_flush_prefix", Inspections: "cmd_meta",
	TooLarge: "store_too_large", NoMemory: "store_no_memory",
	Yields: "conn_yields", IdleKicks: "idle_kicks",
	PromisesWon: "promises_won", Waits: "promise_waits", WaitTimeouts: "promise_timeouts", MergedIncrements: "incr_merged",
	Errors: "cmd_errors", FailedReads: "get_failures",
	Logins: "auth_cmds", FailedLogins: "auth_errors", FailedHandshakes: "ssl_handshake_errors",
}

// Counters is one event loop's counts. Loops do not share one, so that they do
// not contend for its cache lines.
type Counters [counterCount]atomic.Uint64

// Inc adds one to a counter.
func (c *Counters) Inc(counter Counter) { c[counter].Add(1) }

// Count records a request and its outcome as memcached would.
func (c *Counters) Count(r *protocol.Request, reply *protocol.Reply) {
	if reply.Err != "" {
		c.countError(r, reply.Err)
		return
	}
	switch r.Op {
	case protocol.OpGet, protocol.OpTouch:
		if reply.Won {
			c.Inc(PromisesWon)
		}
		if r.Has(protocol.SetTTL) && (r.Dialect != protocol.Meta || reply.Status == protocol.OK) {
			c.countLookup(TouchHits, reply)
		} else {
			c.countLookup(GetHits, reply)
		}
	case protocol.OpStore:
		c.countStore(r, reply)
	case protocol.OpDelete:
		if !r.Has(protocol.Invalidate) || reply.Status != protocol.OK {
			c.countLookup(DeleteHits, reply)
		}
	case protocol.OpCount:
		switch {
		case reply.Created || reply.Status == protocol.Exists:
			// A counter that was created, or whose token did not match, is neither hit nor miss.
		case r.Mode == protocol.ModeIncrement:
			c.countLookup(IncrHits, reply)
		default:
			c.countLookup(DecrHits, reply)
		}
	case protocol.OpInspect:
		c.Inc(Inspections)
	case protocol.OpFlush:
		c.countFlush(r)
	default:
	}
}

// countLookup adds one to hits, or after a miss to the counter that follows it.
func (c *Counters) countLookup(hits Counter, reply *protocol.Reply) {
	if reply.Status != protocol.OK {
		hits++
	}
	c.Inc(hits)
}

func (c *Counters) countStore(r *protocol.Request, reply *protocol.Reply) {
	c.Inc(Sets)
	switch {
	case !r.Has(protocol.CompareCAS) || r.Mode != protocol.ModeSet && r.Mode != protocol.ModeReplace:
		// Only a set or a replace with a token counts as a cas.
	case reply.Status == protocol.Exists:
		c.Inc(CASBadValue)
	default:
		c.countLookup(CASHits, reply)
	}
}

func (c *Counters) countFlush(r *protocol.Request) {
	if len(r.Key) > 0 {
		c.Inc(PrefixFlushes)
	} else {
		c.Inc(Flushes)
	}
}

func (c *Counters) countError(r *protocol.Request, err protocol.Error) {
	c.Inc(Errors)
	switch {
	case err == protocol.ErrTooLarge:
		c.Inc(TooLarge)
	case err == protocol.ErrNoMemory:
		c.Inc(NoMemory)
	case r.Op == protocol.OpFlush:
		c.countFlush(r)
	}
}

// Totals is the sum of several loops' Counters.
type Totals [counterCount]uint64

// Add adds one loop's counts.
func (t *Totals) Add(c *Counters) {
	for i := range t {
		t[i] += c[i].Load()
	}
}

// Since returns what was counted after earlier.
func (t Totals) Since(earlier Totals) Totals {
	for i := range t {
		t[i] -= earlier[i]
	}
	return t
}

// Requests returns how many requests there were about items, with those that failed. Each key of a get is one.
func (t Totals) Requests() (sum uint64) {
	for _, counter := range []Counter{
		GetHits, GetMisses, TouchHits, TouchMisses, DeleteHits, DeleteMisses, IncrHits, IncrMisses, DecrHits, DecrMisses, Sets, Errors,
	} {
		sum += t[counter]
	}
	return sum
}

// List adds the totals to a list under memcached's names.
func (t Totals) List(list *List) {
	list.Uint("cmd_get", t[GetHits]+t[GetMisses])
	list.Uint("cmd_touch", t[TouchHits]+t[TouchMisses])
	for i, name := range names {
		list.Uint(name, t[i])
	}
}
