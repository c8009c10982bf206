package router

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

const (
	defaultStampedeWait = 250 * time.Millisecond
	// stockRecheck is how often a get looks again at a server that cannot wake it.
	stockRecheck = 200 * time.Millisecond
	// maxKeyWaits bounds one client's waits and promises together.
	maxKeyWaits = 4 * maxWindow
)

// waiting is a get's part in waiting for a fill. It never waits on a link: it is
// answered at once, is parked here, and is sent again when its key has changed.
type waiting struct {
	patience time.Duration
	claims   bool      // it is a plain read under --stampede, and not an mg with w
	deadline time.Time // zero until it has been parked
}

// A keyWait is a client's interest about one key, with the gets that are parked on it. It
// outlives them if it wins the promise.
type keyWait struct {
	client      *client
	key         string
	calls       []*call
	leave       func()
	timer       *time.Timer
	local       bool // the interest is in the router's own table
	queued, won bool
}

// prepareToWait has the get's outcome checked, if it may wait.
func (cl *client) prepareToWait(c *call) {
	r, options := &c.Request, &cl.worker.router.options
	if r.WaitMillis > 0 {
		c.patience, r.WaitMillis = time.Duration(r.WaitMillis)*time.Millisecond, 0
	} else if c.patience == 0 && !r.Changes() && hasAnyPrefix(r.Key[c.plan.prefixBytes:], options.Stampede) {
		c.patience, c.claims = cmp.Or(options.StampedeWait, defaultStampedeWait), true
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
	unfilled := c.claims && c.missed() || !c.claims && c.Reply.AwaitsFill()
	switch {
	case unfilled && c.patience > 0 && !cl.closed && !cl.conn.HungUp():
		c.Reply.Value = nil
		cl.park(c)
	case c.deadline.IsZero():
		c.Finish()
	default: // it is one of a crowd that was woken together
		c.keepValue()
		cl.worker.Loop.Trickle(c.Finish)
	}
}

func (cl *client) lookAgain(c *call) {
	c.table = cl.worker.router.table.Load() // its server may have failed or gone meanwhile
	c.plan, c.fromOwner = c.table.plan(c.Request.Key), true
	c.await(frame{waiter: (*fillCheck)(cl)})
	c.send(c.plan.route)
}

func (cl *client) park(c *call) {
	router := cl.worker.router
	if !c.fromOwner && (c.server == nil || router.options.ReadFrom != ReadOwner) {
		cl.lookAgain(c) // all routers must ask the same node
		return
	}
	if c.deadline.IsZero() {
		c.deadline = time.Now().Add(c.patience)
		if !c.claims {
			cl.worker.Counters.Inc(stats.Waits)
		}
	}
	v := cl.keyWaits[string(c.Request.Key)]
	switch {
	case v != nil && !v.won:
		v.calls = append(v.calls, c)
	case v != nil || len(cl.keyWaits) == maxKeyWaits: // a client does not wait for itself
		c.Finish()
	default:
		cl.startKeyWait(c)
	}
}

func (cl *client) startKeyWait(c *call) {
	v := &keyWait{client: cl, key: string(c.Request.Key), calls: []*call{c}}
	if cl.keyWaits == nil {
		cl.keyWaits = map[string]*keyWait{}
	}
	cl.keyWaits[v.key] = v
	cl.worker.router.keyWaits.Add(1)
	tell := func(event promise.Event) { cl.worker.Loop.Trickle(func() { v.hear(event) }) }
	left := time.Until(c.deadline)
	v.timer = time.AfterFunc(left, func() { cl.worker.Loop.Trickle(v.timeOut) })
	interest := promise.Interest{Key: c.Request.Key[c.KeyStart:], Claim: c.claims, Span: c.patience}
	if c.server != nil {
		v.leave = c.server.Join(interest, tell)
	}
	if v.local = v.leave == nil; v.local {
		if interest.Key = c.Request.Key[c.plan.prefixBytes:]; !interest.Claim {
			interest.Span = stockRecheck
		}
		v.leave = cl.worker.router.promises.Join(interest, tell)
	}
}

func (v *keyWait) isOpen() bool { return v.client.keyWaits[v.key] == v }

func (v *keyWait) hear(event promise.Event) {
	if !v.isOpen() {
		return
	}
	switch cl := v.client; event {
	case promise.Queued:
		cl.worker.Counters.Inc(stats.Waits)
		if v.queued = true; cl.mustLoad {
			v.end(false)
		}
	case promise.Won:
		v.win()
	case promise.Changed, promise.Over:
		v.end(true)
	case promise.Refused:
		v.end(false)
	}
}

// win lets the gets miss. The client cannot load anything until it has all its replies,
// so it now waits for nobody: two multigets could otherwise wait for each other.
func (v *keyWait) win() {
	cl, calls := v.client, v.calls
	v.won, v.queued, v.calls, cl.mustLoad = true, false, nil, true
	cl.worker.Counters.Inc(stats.PromisesWon)
	for _, other := range cl.keyWaits {
		if other.queued {
			other.end(false)
		}
	}
	for _, c := range calls {
		if c.patience = 0; v.local {
			cl.lookAgain(c) // a fill may have passed the miss on its way here
		} else {
			c.Finish()
		}
	}
}

func (v *keyWait) timeOut() {
	if v.isOpen() && !v.won {
		v.end(true)
	}
}

// end gives up the interest. Its gets are sent again if they have time left and lookAgain
// is set, and otherwise keep the answer that they had.
func (v *keyWait) end(lookAgain bool) {
	cl := v.client
	delete(cl.keyWaits, v.key)
	cl.worker.router.keyWaits.Add(-1)
	v.timer.Stop()
	v.leave()
	for _, c := range v.calls {
		switch {
		case !lookAgain:
		case time.Now().Before(c.deadline):
			cl.lookAgain(c)
			continue
		default:
			cl.worker.Counters.Inc(stats.WaitTimeouts)
		}
		cl.worker.Loop.Trickle(c.Finish)
	}
}

// stopWaiting is for a get whose own client is about to write the key.
func (cl *client) stopWaiting(c *call) {
	if c.claims {
		c.patience = 0
		if v := cl.keyWaits[string(c.Request.Key)]; v != nil && !v.won {
			v.end(false)
		}
	}
}

// endKeyWaits is for a client that has gone. Its promises pass to others.
func (cl *client) endKeyWaits() {
	for _, v := range cl.keyWaits {
		v.end(false)
	}
}
