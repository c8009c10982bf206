package router

import (
	"hash/maphash"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/fifo"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
)

type progress uint8

const (
	underWay progress = iota
	answered
	toRefetch // the value came when there was no room to hold it
)

// A client is one session's calls, in the order in which they are answered.
type client struct {
	worker   *worker
	conn     *netloop.Conn
	calls    fifo.Queue[*call]
	window   flow.Window
	writer   hotset.Writer
	keyWaits map[string]*keyWait
	mustLoad bool // the client has won a promise and has yet to get all its replies

	untimed                   int  // requests that no timed call stands for yet
	gets, changes, increments int  // how many of each are in calls
	flushing                  bool // calls holds a flush, and nothing else
	midGet                    bool // a text get has been answered in part
	settling, closed          bool
}

var keySeed = maphash.MakeSeed()

// Execute implements frontend.Executor.
func (cl *client) Execute(batch []protocol.Request) (taken int) {
	t := cl.worker.router.table.Load()
	for ; taken < len(batch); taken++ {
		r := &batch[taken]
		plan := t.Plan(r.Key)
		keyHash := maphash.Bytes(keySeed, r.Key[plan.PrefixBytes:])
		if cl.conn.Backlogged() || cl.mustWait(r, keyHash, t) {
			break
		}
		c := cl.worker.newCall(r, t, plan)
		c.keyHash = keyHash
		cl.untimed++
		if taken == len(batch)-1 {
			// Reading the clock is costly, so the last call of a batch is timed for all of it.
			c.standsFor = cl.untimed
			c.arrived = time.Now()
			cl.untimed = 0
		}
		cl.calls.Push(c)
		cl.conn.Keep(callBytes)
		cl.tally(r, 1)
		cl.worker.countReceived(r)
		c.ticket = cl.window.Start(loadOf(r))
		cl.start(c)
	}
	return taken
}

// tally counts a request into the calls under way if n is 1, and out of them if n is -1.
func (cl *client) tally(r *protocol.Request, n int) {
	cl.flushing = n > 0 && r.Op == protocol.OpFlush
	if r.Op == protocol.OpGet {
		cl.gets += n
	}
	if r.Changes() {
		cl.changes += n
	}
	if isMergeable(r) {
		cl.increments += n
	}
}

// mustWait keeps the client within its limits, and its commands on a key in order.
// A change waits for earlier gets, which may yet be sent again. Where routes, a
// reload or a merge let one request overtake another, everything waits for earlier changes too.
func (cl *client) mustWait(r *protocol.Request, keyHash uint64, t *table) bool {
	if cl.calls.Len() == 0 {
		return false
	}
	if cl.isAtLimit(r) || cl.flushing || r.Op == protocol.OpFlush {
		return true
	}
	oldest := cl.calls.At(0)
	// A get that has been parked has fromOwner set. It moves to the latest table when it is
	// sent again, so its table no longer shows whether the routes have changed.
	mayOvertake := !t.inOrder || oldest.table != t || oldest.fromOwner
	afterGets := cl.gets > 0 && r.Changes()
	afterChanges := cl.changes > 0 && mayOvertake || cl.increments > 0
	merges := isMergeable(r)
	if merges {
		// A merge keeps its increments in order, so only the other changes matter.
		afterChanges = mayOvertake && cl.changes > cl.increments
	}
	if !afterGets && !afterChanges {
		return false
	}
	for i := range cl.calls.Len() {
		earlier := cl.calls.At(i)
		if earlier.keyHash != keyHash || merges && isMergeable(&earlier.Request) {
			continue
		}
		switch {
		case afterGets && earlier.Request.Op == protocol.OpGet:
			cl.stopWaiting(earlier)
			return true
		case earlier.merged || mayOvertake && earlier.Request.Changes():
			return true
		}
	}
	return false
}

func (cl *client) start(c *call) {
	c.progress = underWay
	c.await(frame{waiter: cl})
	switch r := &c.Request; {
	case r.Op == protocol.OpNone:
		c.answer(protocol.Reply{})
	case !r.CanPipeline():
		c.answer(protocol.Reply{Err: protocol.ErrBadFormat})
	case r.Op == protocol.OpFlush:
		c.flush()
	case r.Op == protocol.OpGet && isQuestion(r.Key):
		c.answer(cl.worker.router.answerQuestion(r.Key))
	case r.Op == protocol.OpGet:
		cl.get(c)
	case isMergeable(r):
		cl.worker.increment(c)
	default:
		c.send(c.plan.Route)
	}
}

func (cl *client) get(c *call) {
	cl.prepareToWait(c)
	if key := cl.worker.router.hot.Find(c.Request.Key); key != nil && !c.fromOwner && !c.Request.Changes() {
		cl.readHot(c, key)
	} else {
		c.send(c.plan.Route)
	}
}

func (cl *client) resume(c *call, _ frame) {
	size := len(c.Reply.Value)
	cl.window.Replied(&c.ticket, size)
	cl.noteWrite(c)
	if cl.closed {
		c.release()
		return
	}
	c.dropped.restore(&c.Reply)
	isNext := c == cl.calls.At(0)
	if isNext && !cl.conn.Backlogged() && cl.conn.RoomFor(size) == netloop.Granted {
		cl.deliver()
		cl.Settle()
	} else {
		cl.hold(c, isNext)
	}
	switch {
	case isNext && cl.calls.Len() > 0 && cl.calls.At(0).progress != underWay:
		cl.conn.Poke() // so that Settle is called when the output has drained
	case isNext || size > 0:
		cl.conn.Wake() // which sends what was delivered, and counts what is held
	}
}

// noteWrite keeps the client from reading what it has just replaced, and wakes those who
// wait for the key.
func (cl *client) noteWrite(c *call) {
	r, router := &c.Request, cl.worker.router
	if r.Op == protocol.OpFlush {
		c.noteFlush()
	}
	if !r.Changes() {
		return
	}
	if r.Op != protocol.OpGet {
		router.promises.Change(r.Key[c.plan.PrefixBytes:])
	}
	// A get that could have won a lease, and did not, has changed nothing.
	changed := r.Op != protocol.OpGet || r.Has(protocol.SetTTL) || c.Reply.Won || c.Reply.Err != ""
	if changed && (c.table.cluster != nil || router.hot.KeepsValues()) {
		cl.writer.Wrote(router.hot.Find(r.Key), hotset.Now())
	}
}

// Settle implements frontend.Executor.
func (cl *client) Settle() (owing bool) {
	if cl.settling {
		// A refetch that fails at once calls Settle again, and would recurse through all the others.
		return true
	}
	if len(cl.keyWaits) > 0 {
		cl.reviewKeyWaits()
	}
	cl.settling = true
	for cl.calls.Len() > 0 && cl.calls.At(0).progress != underWay && !cl.conn.Backlogged() {
		c := cl.calls.At(0)
		if c.progress == answered {
			cl.deliver()
		} else if waits := cl.refetch(c); waits {
			break
		}
	}
	cl.settling = false
	if cl.calls.Len() == 0 && !cl.midGet {
		cl.mustLoad = false
	}
	return cl.calls.Len() > 0
}

// deliver answers the oldest call.
func (cl *client) deliver() {
	c := cl.calls.Pop()
	r, reply := &c.Request, &c.Reply
	cl.conn.Keep(-callBytes - c.ticket.HeldBytes())
	cl.window.End(&c.ticket)
	cl.tally(r, -1)
	cl.worker.countAnswered(c)
	inLine := r.Op == protocol.OpGet && r.Dialect == protocol.Text
	if r.Err != "" {
		*reply = protocol.Reply{Err: r.Err}
		if r.Err == protocol.ErrTooLarge {
			cl.worker.router.warnOfOversize()
		}
	} else if r.Op == protocol.OpGet && reply.Err != "" {
		// A failed server's keys miss, and no key's error may cut a get's reply short.
		serverFailed := c.Failure != 0 && c.Failure&onPurpose == 0
		oneOfManyKeys := inLine && (cl.midGet || !r.Has(protocol.LastKey))
		if serverFailed || oneOfManyKeys {
			cl.worker.Counters.Inc(stats.FailedReads)
			cl.worker.NoteError(reply.Err)
			*reply = protocol.Reply{Status: protocol.NotFound}
		}
	}
	cl.midGet = inLine && !r.Has(protocol.LastKey)
	cl.conn.Grow(len(reply.Value))
	out := cl.conn.Output()
	*out = protocol.AppendReply(*out, r, reply)
	cl.conn.DoneWithRoom()
	cl.worker.Count(r, reply)
	// A get that waited for a fill is not timed, because the client chose to wait.
	if c.standsFor > 0 && c.deadline.IsZero() {
		cl.worker.Latency.Observe(time.Since(c.arrived), c.standsFor)
	}
	c.release()
}

// Close implements frontend.Executor. Calls that are under way run to their end.
func (cl *client) Close() {
	cl.closed = true
	cl.endKeyWaits()
	for cl.calls.Len() > 0 {
		c := cl.calls.Pop()
		cl.worker.countAbandoned(&c.Request)
		if c.progress != underWay {
			c.release()
		}
	}
}
