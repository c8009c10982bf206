package server

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// A wait is a get that is held until its key is filled. The request stays unread at the
// front of the client's input, and is carried out afresh each time that it is woken.
type wait struct {
	deadline time.Duration
	leave    func() // withdraws the get from the promise table; nil unless the get is asleep
}

// promiseLeft returns how much longer a client has to fill the locked entry. It returns 0
// unless the entry is an empty item that some client has promised to fill.
func (w *worker) promiseLeft() time.Duration {
	if !w.found || w.entry.ValueBytes() > 0 {
		return 0
	}
	meta := w.entry.Meta()
	switch {
	case meta.Marks&mark.Promised == 0:
		return 0
	case meta.Expiry == shard.Never:
		return math.MaxInt64
	default:
		return time.Duration(meta.Expiry)*time.Second - w.now.elapsed
	}
}

// sleeps puts r to sleep if another client is filling its key, and reports whether it did.
// The entry is locked, so the key cannot be filled between the look and the sleep.
func (e *executor) sleeps(r *protocol.Request) bool {
	conn := e.session.Conn
	promised := e.promiseLeft()
	waited := e.wait
	e.wait = nil
	if conn.HungUp() && waited != nil {
		// The client has gone, so it must not win the right to fill the key.
		r.Options &^= protocol.Vivify
	}
	if promised <= 0 || conn.HungUp() {
		return false
	}
	next := &wait{deadline: e.now.elapsed + time.Duration(r.WaitMillis)*time.Millisecond}
	if waited != nil {
		next.deadline = waited.deadline
	} else {
		e.Counters.Inc(stats.Waits)
	}
	if e.now.elapsed >= next.deadline {
		e.Counters.Inc(stats.WaitTimeouts)
		return false
	}
	interest := promise.Interest{Key: r.Key, Span: min(promised, next.deadline-e.now.elapsed)}
	next.leave = e.node.promises.Join(interest, func(event promise.Event) {
		conn.Loop().Trickle(func() {
			next.leave = nil
			if event == promise.Refused {
				next.deadline = 0
			}
			conn.Wake()
		})
	})
	e.wait = next
	return true
}

// Settle reports whether a get is asleep, and wakes it if the client has gone.
func (e *executor) Settle() (asleep bool) {
	if e.wait != nil && e.session.Conn.HungUp() {
		e.stopWaiting()
	}
	return e.wait != nil && e.wait.leave != nil
}

func (e *executor) Close() {
	e.stopWaiting()
	if e.reader != nil {
		e.reader.Reset()
	}
}

func (e *executor) stopWaiting() {
	if e.wait != nil && e.wait.leave != nil {
		e.wait.leave()
		e.wait.leave = nil
	}
}
