package router

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
)

const (
	defaultStampedeWait = 250 * time.Millisecond
	// stockRecheck is how often a parked get is sent again to a server that cannot say
	// when a key changes, such as stock memcached.
	stockRecheck = 200 * time.Millisecond
	// maxKeyWaits bounds one client's waits and promises together.
	maxKeyWaits = 4 * flow.MaxCalls
)

// waiting is the state of a get that may wait for its key to be filled. The get never waits
// on a link, where it would hold up other clients. The server answers it at once, the router
// parks it, and it is sent again when its key has changed.
type waiting struct {
	patience time.Duration // how long the get may wait
	// claims is set on a plain read under --stampede, which competes for the promise to fill
	// the key. An mg with the w flag only watches the key.
	claims   bool
	deadline time.Time // zero until the get has been parked
}

// A keyWait is one client's wait for one key: an interest in a table of promises, and the gets
// that are parked on it. If it wins the promise, its gets are answered and it stays to hold that.
type keyWait struct {
	client *client
	key    string
	calls  []*call
	leave  func() // gives up the interest
	timer  *time.Timer
	local  bool // the interest is in the router's own table, and not in a server's
	queued bool // another client has the promise, and this one is in line for it
	won    bool // this client has the promise
}

// prepareToWait has the get's outcome checked, if it may wait.
func (cl *client) prepareToWait(c *call) {
	r, options := &c.Request, &cl.worker.router.options
	if r.WaitMillis > 0 {
		c.patience = time.Duration(r.WaitMillis) * time.Millisecond
		r.WaitMillis = 0 // The router does the waiting, so the server must not.
	} else if c.patience == 0 && !r.Changes() && hasAnyPrefix(r.Key[c.plan.PrefixBytes:], options.Stampede) {
		c.patience = cmp.Or(options.StampedeWait, defaultStampedeWait)
		c.claims = true
	}
	if c.patience > 0 {
		c.await(frame{waiter: (*fillCheck)(cl)})
	}
}

func hasAnyPrefix(key []byte, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return hasPrefix(key, prefix) })
}

// fillCheck is a client that waits for the outcome of a get that may be parked.
type fillCheck client

func (f *fillCheck) resume(c *call, _ frame) {
	cl := (*client)(f)
	switch {
	case c.isUnfilled() && c.patience > 0 && !cl.closed && !cl.conn.HungUp() && !cl.conn.HoldsUpOthers():
		c.Reply.Value = nil
		cl.standAside(c)
		cl.park(c)
	case c.deadline.IsZero():
		c.Finish()
	default:
		// The get was woken together with a crowd of others, so their replies are paced.
		c.keepValue()
		cl.worker.Loop.Trickle(c.Finish)
	}
}

// isUnfilled reports whether a get's reply says that its key has yet to be filled.
func (c *call) isUnfilled() bool {
	if c.claims {
		return c.missed()
	}
	return c.Reply.AwaitsFill()
}

// lookAgain sends a get once more, to its key's owner under the latest routes.
func (cl *client) lookAgain(c *call) {
	c.table = cl.worker.router.table.Load() // The key's server may have failed or gone meanwhile.
	c.plan = c.table.Plan(c.Request.Key)
	c.fromOwner = true
	c.await(frame{waiter: (*fillCheck)(cl)})
	c.send(c.plan.Route)
}

// park holds a get until its key changes or its time is up.
func (cl *client) park(c *call) {
	router := cl.worker.router
	if !c.fromOwner && (c.server == nil || router.options.ReadFrom != ReadOwner) {
		// The miss may have come from a copy. All routers must wait at the same node, the
		// owner, or each copy would give out a promise of its own.
		cl.lookAgain(c)
		return
	}
	if c.deadline.IsZero() {
		c.deadline = time.Now().Add(c.patience)
		if !c.claims {
			cl.worker.Counters.Inc(stats.Waits)
		}
	}
	wait := cl.keyWaits[string(c.Request.Key)]
	switch {
	case wait != nil && !wait.won:
		wait.calls = append(wait.calls, c)
	case wait != nil || len(cl.keyWaits) == maxKeyWaits:
		// The client has the promise itself, or has too many waits, so the get misses now.
		c.Finish()
	default:
		cl.startKeyWait(c)
	}
}

func (cl *client) startKeyWait(c *call) {
	wait := &keyWait{client: cl, key: string(c.Request.Key), calls: []*call{c}}
	if cl.keyWaits == nil {
		cl.keyWaits = map[string]*keyWait{}
	}
	cl.keyWaits[wait.key] = wait
	cl.worker.router.keyWaits.Add(1)
	tell := func(event promise.Event) { cl.worker.Loop.Trickle(func() { wait.hear(event) }) }
	left := time.Until(c.deadline)
	wait.timer = time.AfterFunc(left, func() { cl.worker.Loop.Trickle(wait.timeOut) })
	interest := promise.Interest{Key: c.Request.Key[c.KeyStart:], Claim: c.claims, Span: c.patience}
	if c.server != nil {
		wait.leave = c.server.Join(interest, tell)
	}
	wait.local = wait.leave == nil
	if wait.local {
		interest.Key = c.Request.Key[c.plan.PrefixBytes:]
		if !interest.Claim {
			interest.Span = stockRecheck
		}
		wait.leave = cl.worker.router.promises.Join(interest, tell)
	}
}

func (wait *keyWait) isOpen() bool { return wait.client.keyWaits[wait.key] == wait }

func (wait *keyWait) hear(event promise.Event) {
	if !wait.isOpen() {
		return
	}
	cl := wait.client
	switch event {
	case promise.Queued:
		cl.worker.Counters.Inc(stats.Waits)
		wait.queued = true
		if cl.mustLoad {
			wait.end(false)
		}
	case promise.Won:
		wait.win()
	case promise.Changed, promise.Over:
		wait.end(true)
	case promise.Refused:
		wait.end(false)
	}
}

// win lets the gets miss. The client cannot load anything until it has all its replies,
// so it now waits for nobody: two multigets could otherwise wait for each other.
func (wait *keyWait) win() {
	cl, calls := wait.client, wait.calls
	wait.won = true
	wait.queued = false
	wait.calls = nil
	cl.mustLoad = true
	cl.worker.Counters.Inc(stats.PromisesWon)
	for _, other := range cl.keyWaits {
		if other.queued {
			other.end(false)
		}
	}
	for _, c := range calls {
		c.patience = 0
		if wait.local {
			// The key may have been filled between the server's miss and the start of this wait.
			cl.lookAgain(c)
		} else {
			c.Finish()
		}
	}
}

func (wait *keyWait) timeOut() {
	if wait.isOpen() && !wait.won {
		wait.end(true)
	}
}

// end gives up the interest. Its gets are sent again if they have time left and lookAgain
// is set, and otherwise keep the answer that they had.
func (wait *keyWait) end(lookAgain bool) {
	cl := wait.client
	delete(cl.keyWaits, wait.key)
	cl.worker.router.keyWaits.Add(-1)
	wait.timer.Stop()
	wait.leave()
	for _, c := range wait.calls {
		if lookAgain {
			if time.Now().Before(c.deadline) {
				cl.lookAgain(c)
				continue
			}
			cl.worker.Counters.Inc(stats.WaitTimeouts)
		}
		cl.worker.Loop.Trickle(c.Finish)
	}
}

// stopWaiting lets a claiming get miss at once. Its own client is about to write the key,
// and that write is held up behind the get.
func (cl *client) stopWaiting(c *call) {
	if c.claims {
		c.patience = 0
		if wait := cl.keyWaits[string(c.Request.Key)]; wait != nil && !wait.won {
			wait.end(false)
		}
	}
}

// reviewKeyWaits ends the waits that would do harm. The memory that a waiting client holds, for a
// long line say, may be just what the one that is filling the key needs.
func (cl *client) reviewKeyWaits() {
	switch {
	case cl.conn.HungUp():
		cl.endKeyWaits()
	case cl.conn.HoldsUpOthers():
		for _, wait := range cl.keyWaits {
			if !wait.won {
				wait.end(false)
			}
		}
	}
}

// endKeyWaits ends the waits of a client that has gone, so that its promises pass to others.
func (cl *client) endKeyWaits() {
	for _, wait := range cl.keyWaits {
		wait.end(false)
	}
}
