package router

import (
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// A gather collects the replies of a Fanout's children. It outlives its parent
// where the parent is answered early.
type gather struct {
	parent   *call // nil once it is answered
	waiting  int
	hasReply bool
	votes    [severities]int32 // how many children gave each kind of reply, for a Majority
}

func (c *call) fanOut(route *config.Fanout) {
	w := c.worker
	g := pop(&w.idleGathers)
	if g == nil {
		g = new(gather)
	}
	// The parent may be answered, and so gone, before the last child is sent.
	model := c.child(&c.Request)
	*g = gather{parent: c, waiting: len(route.Children)}
	if route.Answer == config.NoneOfThem {
		g.parent = nil
	}
	for i, childRoute := range route.Children {
		child := model
		if i+1 < len(route.Children) {
			child = model.child(&model.Request)
		}
		child.await(frame{waiter: g, route: route, step: i})
		child.send(childRoute)
	}
	if route.Answer == config.NoneOfThem {
		c.answer(nullReply(&c.Request))
	}
}

func (g *gather) resume(child *call, f frame) {
	g.waiting--
	parent, last := g.parent, g.waiting == 0
	// take says that this child's reply becomes the parent's, and finish that the parent is answered now.
	var take, finish bool
	route := f.route.(*config.Fanout)
	switch route.Answer {
	case config.FirstChild:
		finish = f.step == 0
		take = finish
	case config.FirstToWork:
		finish = child.Failure&config.AnyFailure == 0 || last
		take = finish
	case config.Majority:
		kind := severityOf(child)
		g.votes[kind]++
		finish = last || int(g.votes[kind]) > len(route.Children)/2
		take = kind == g.leader()
	case config.AnyHit:
		finish = last
		take = parent != nil && (!g.hasReply || outranksWithHitsFirst(severityOf(child), severityOf(parent)))
	case config.WorstOfReached:
		finish = last
		take = !g.hasReply || outranksWithAnswersFirst(child, parent)
	default:
		finish = last
		take = parent != nil && (!g.hasReply || severityOf(child) > severityOf(parent))
	}
	g.hasReply = true
	if finish {
		g.parent = nil
	}
	if last {
		child.worker.idleGathers = append(child.worker.idleGathers, g)
	}
	if parent != nil {
		// Even a child whose reply is not taken, or not awaited, can make a retry unsafe.
		othersUnderWay := finish && !last
		parent.MayHaveRun = parent.MayHaveRun || child.MayHaveRun || othersUnderWay
		if take {
			parent.takeOutcome(child)
			parent.keepValue()
		}
	}
	child.release()
	if parent != nil && finish {
		parent.Finish()
	}
}

// leader returns the most common kind of reply so far, and the worst of them in a tie.
func (g *gather) leader() (leader severity) {
	for kind := range severities {
		if g.votes[kind] >= g.votes[leader] {
			leader = kind
		}
	}
	return leader
}

func outranksWithHitsFirst(a, b severity) bool {
	if a <= missed && b <= missed {
		return a < b
	}
	return a > b
}

func outranksWithAnswersFirst(a, b *call) bool {
	if a.wasAnswered() != b.wasAnswered() {
		return a.wasAnswered()
	}
	return severityOf(a) > severityOf(b)
}

// wasAnswered reports whether the outcome is a server's own reply, if only an error.
func (c *call) wasAnswered() bool { return c.Failure&^config.ServerError == 0 }

// A severity is a kind of reply. They run from best to worst, in mcrouter's order.
type severity uint8

const (
	succeeded severity = iota
	conflicted
	missed
	timedOut
	timedOutConnecting
	unreachable
	knownDown
	busy
	failedRemotely
	failedLocally
	refused
	severities
)

func severityOf(c *call) severity {
	switch c.Failure &^ onPurpose {
	case config.Timeout:
		return timedOut
	case config.ConnectTimeout:
		return timedOutConnecting
	case config.Unreachable:
		return unreachable
	case config.Down:
		return knownDown
	case config.Busy:
		return busy
	case config.Broken, config.ServerError:
		return failedRemotely
	case config.Overloaded, config.Unroutable:
		return failedLocally
	default:
	}
	switch {
	case c.Reply.Err != "":
		return refused
	case c.Reply.Status == protocol.Exists:
		return conflicted
	case c.Reply.Status != protocol.OK:
		return missed
	}
	return succeeded
}
