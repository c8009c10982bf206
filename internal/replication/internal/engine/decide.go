package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file is the order of a decision. It goes from the members to the ranges that this node
// holds, then to those that it blocks, and from there to its phase and to what readers are told.

// decideAfter takes an input, and then a decision. It reports whether there is a new view.
func (e *Engine) decideAfter(now time.Duration, input func()) (viewChanged bool) {
	var isDue bool
	var view *topology.View
	e.handle(now, func() {
		input()
		isDue = e.takeDecisionDue(now)
		if isDue {
			view = e.followMembers(now)
			e.reviewer.reviewHoldings(view, now)
		}
		// Time alone can change the doubts, and blocking a range never waits for a decision.
		e.ledger.markDoubtsChanged()
	})
	standingChanged := isDue && e.reviewer.reviewStanding(view, now)
	e.advancePhase(now)
	return standingChanged && e.members.publish(view, &e.reviewer.announcer.told)
}

// takeDecisionDue reports whether a decision may be taken now. One that acts on a change puts off the next.
func (e *Engine) takeDecisionDue(now time.Duration) bool {
	if !e.holdings.changed && !e.members.changed {
		return true
	}
	if now < e.decideAt {
		return false
	}
	e.decideAt = now + e.members.decisionPause()
	return true
}

// followMembers returns the view to decide by, which is worked out anew if the members have changed.
func (e *Engine) followMembers(now time.Duration) *topology.View {
	if !e.members.changed {
		return e.members.view
	}
	view := e.members.assign(e.life.publicState(), now)
	e.dispatcher.writes.follow(view)
	e.holes.follow(view)
	e.holdings.markChanged()
	return view
}
