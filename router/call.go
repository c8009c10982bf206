package router

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// These bound what a worker keeps for reuse. The rest is left to the garbage collector.
const (
	maxIdleMerges    = 1 << 10
	maxIdleCalls     = 16 << 10
	maxIdleCallBytes = 1 << 10 // a larger value has a buffer from the loop's pool
)

// A worker is one event loop's share of the router.
type worker struct {
	*frontend.Worker
	router *Router
	merges map[uint64]*merge // by keyHash

	idleCalls   []*call
	idleGathers []*gather
	idleMerges  []*merge

	tally    tally.Loop
	shadows  shadowLoad
	flow     flow.Loop
	keySpace []byte // holds a modified key until its call has copied it
}

// A call is one request on its way through the routes. Routes do not block: one
// that wants the outcome leaves a frame on the call's stack, and Finish resumes it.
type call struct {
	backend.Call
	worker *worker
	table  *table
	plan   keyPlan
	stack  []frame
	// fromOwner keeps a read off replicas and hot copies.
	fromOwner bool
	// givesUpAt ends its wait for a busy member. It is zero until that wait begins.
	givesUpAt time.Time
	server    *backend.Server // the latest that it was sent to, if any

	requestSpace, valueSpace []byte
	chargedBytes             int // what requestSpace counts for in the budget
	// A plain get fits in these, and so misses the processor's cache in one place only.
	firstFrames       [1]frame
	firstRequestSpace [40]byte

	// These belong to the client, on a call that it started.
	keyHash  uint64
	progress progress
	ticket   flow.Ticket
	dropped  droppedReply // zero unless the call has been toRefetch
	merged   bool         // the call has had to queue in a merge
	waiting
	// Only some calls are timed. standsFor is how many requests this call's latency is
	// counted for, and is zero if it is not timed.
	standsFor int
	arrived   time.Time
}

// A frame is one entry of a call's stack: who wants the outcome, and how far along
// its route the call has got.
type frame struct {
	waiter waiter
	route  config.Route
	step   int
}

// A waiter is told when a call has an outcome. The reply's Value is borrowed, so
// a waiter that holds on to the call first calls keepValue.
type waiter interface{ resume(c *call, f frame) }

func (w *worker) newCall(r *protocol.Request, t *table, plan keyPlan) *call {
	c := pop(&w.idleCalls)
	if c == nil {
		c = &call{worker: w}
		c.Owner = c
		c.stack = c.firstFrames[:0]
		c.requestSpace = c.firstRequestSpace[:0]
	}
	c.takeRequest(r)
	c.table = t
	c.plan = plan
	c.forgetLastUse()
	return c
}

// forgetLastUse clears what a reused call still holds of its previous request.
func (c *call) forgetLastUse() {
	c.Failure = 0
	c.MayHaveRun = false
	c.Class = tally.Normal
	c.fromOwner = false
	c.givesUpAt = time.Time{}
	c.merged = false
	c.dropped = droppedReply{}
	c.waiting = waiting{}
	c.standsFor = 0
}

// child returns a new call on the same routes and key.
func (c *call) child(r *protocol.Request) *call {
	child := c.worker.newCall(r, c.table, c.plan)
	child.Class = c.Class
	return child
}

func (c *call) release() {
	w := c.worker
	c.freeRequestSpace()
	c.valueSpace = w.keepSmall(c.valueSpace)
	// An idle call must not keep buffers, old routes or retired servers alive.
	c.Request.Key = nil
	c.Request.Value = nil
	c.Reply.Value = nil
	c.table = nil
	c.server = nil
	if len(w.idleCalls) < maxIdleCalls {
		w.idleCalls = append(w.idleCalls, c)
	}
}

func pop[T any](stack *[]T) (top T) {
	if last := len(*stack) - 1; last >= 0 {
		top, (*stack)[last] = (*stack)[last], top
		*stack = (*stack)[:last]
	}
	return top
}

func (c *call) await(f frame) { c.stack = append(c.stack, f) }

// Finish passes the call's outcome to whoever waits for it. A call that nobody
// waits for is released.
func (c *call) Finish() {
	if len(c.stack) == 0 {
		c.release()
		return
	}
	f := pop(&c.stack)
	f.waiter.resume(c, f)
}

// answer finishes a call that the router answers itself.
func (c *call) answer(reply protocol.Reply) {
	c.Reply = reply
	c.Failure = 0
	c.Finish()
}

// takeOutcome gives c the outcome of another call.
func (c *call) takeOutcome(other *call) {
	c.Reply = other.Reply
	c.Failure = other.Failure
	c.MayHaveRun = c.MayHaveRun || other.MayHaveRun
}

func (c *call) missed() bool { return c.Reply.Err == "" && c.Reply.Status == protocol.NotFound }
