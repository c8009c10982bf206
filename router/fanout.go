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
	switch f.route.(*config.Fanout).Answer {
	case config.FirstChild:
		finish = f.step == 0
		take = finish
	case config.FirstToWork:
		finish = child.Failure == 0 || last
		take = finish
	default:
		finish = last
		take = parent != nil && (!g.hasReply || severity(child) > severity(parent))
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

// severity ranks replies, so that the worst can be given: an error, then a miss, then a success.
func severity(c *call) int {
	switch {
	case c.Reply.Err != "":
		return 2
	case c.Reply.Status != protocol.OK:
		return 1
	}
	return 0
}
