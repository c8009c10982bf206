package server

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A request that has to wait stays unread at the front of its client's input, and is prepared afresh
// when the connection is woken. So replies stay in order, the request sees whatever has become of
// its key meanwhile, and a wake without cause does no harm.

// A reason is what a request waits for. Whoever waits holds nothing that others need, so each
// reason says what the request keeps.
type reason uint8

const (
	notWaiting reason = iota
	// forGate waits for the cluster to say what may be served. It keeps nothing.
	forGate
	// forPromise waits for another client to fill the key. It keeps nothing.
	forPromise
	// forRoom waits for memory for a value. It keeps only its place in the queue for that.
	forRoom
	// forFlash waits a short while for the disk. It keeps its reads, and the room that its value is read into.
	forFlash
	// forBacklog waits for the client to take its replies. It keeps the reads that will make the next ones.
	forBacklog
)

// gatePause is how soon a request that waits at the gate is tried again.
const gatePause = 2 * time.Millisecond

// waiting is the state of the request at the front of a client's input.
type waiting struct {
	reason reason
	// cancel withdraws the call of wake that has been arranged. It is nil if there is none to withdraw.
	cancel func()
	// sleep is nil unless the request has waited for a promise. It lasts until the request is answered.
	sleep *sleep
}

// A sleep is all of one request's waits for a promise.
type sleep struct{ deadline time.Duration }

// wait makes r wait, and arranges for the connection to be woken.
func (b *batch) wait(why reason, r *protocol.Request) {
	e := b.client
	e.waiting.reason = why
	switch why {
	case forGate:
		b.conn.DoneWithRoom()
		timer := b.Loop.After(gatePause, e.wake)
		e.waiting.cancel = func() { timer.Stop() }
	case forPromise:
		b.conn.DoneWithRoom()
		e.waiting.cancel = b.watchPromise(r)
	case forFlash: // The reads were made with wakeSoon.
	case forRoom, forBacklog: // The connection wakes itself.
	case notWaiting:
		panic("server: a request waits for no reason")
	}
}

// watchPromise has the connection woken when r's key changes, or r's time is up. The entry
// is still locked, so the key cannot be filled between the look and the sleep.
func (b *batch) watchPromise(r *protocol.Request) (cancel func()) {
	e, now := b.client, b.now.Elapsed
	if e.waiting.sleep == nil {
		e.waiting.sleep = &sleep{deadline: now + time.Duration(r.WaitMillis)*time.Millisecond}
		b.Counters.Inc(stats.Waits)
	}
	own := e.waiting.sleep
	interest := promise.Interest{Key: r.Key, Span: min(promiseLeft(&b.entry, now), own.deadline-now)}
	return b.node.promises.Join(interest, func(event promise.Event) {
		e.Loop.Trickle(func() {
			if event == promise.Refused {
				own.deadline = 0
			}
			e.wake()
		})
	})
}

// settleReads ends a batch, once no key is locked. It keeps or drops the client's reads from
// flash, as the reason for waiting says.
func (b *batch) settleReads(requests []protocol.Request, taken int) {
	reads := b.client.reads
	if reads == nil {
		return
	}
	switch b.client.waiting.reason {
	case forFlash:
		reads.ReadAhead(requests[taken+1:], b.hashes[taken+1:], b.now)
		reads.Keep()
	case forBacklog:
		reads.Keep()
	case notWaiting, forGate, forPromise, forRoom:
		reads.Drop()
	}
}

// wake has the request prepared again. It must be called on the loop.
func (e *executor) wake() {
	e.cancelWait()
	e.session.Conn.Wake()
}

// wakeSoon is wake for other goroutines.
func (e *executor) wakeSoon() { e.Loop.Post(e.wake) }

func (e *executor) cancelWait() {
	if cancel := e.waiting.cancel; cancel != nil {
		e.waiting.cancel = nil
		cancel()
	}
}

// resume ends any wait, before the request is prepared again.
func (e *executor) resume(now time.Duration) {
	if e.waiting.reason == notWaiting {
		return
	}
	e.cancelWait()
	if e.waiting.reason == forFlash {
		e.reads.Resume(now)
	}
	e.waiting.reason = notWaiting
}

// Settle reports whether a get is asleep on a promise. One whose client has gone, or holds up others,
// is not, so that it is answered.
func (e *executor) Settle() (isAsleep bool) {
	conn := e.session.Conn
	return e.waiting.reason == forPromise && e.waiting.cancel != nil && !conn.HungUp() && !conn.HoldsUpOthers()
}

// Close implements frontend.Executor.
func (e *executor) Close() {
	e.cancelWait()
	if e.reads != nil {
		e.reads.Drop()
	}
}
