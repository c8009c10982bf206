package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file is a graceful leave. The caller takes its steps in order: Leave until
// HandedOver, StepAside until the gate has and it is HandedOver again, and at the very
// end it waits for Drained.

// Leave has the peers take over what only this node holds. It goes on serving meanwhile.
func (e *Engine) Leave(now time.Duration) {
	e.handle(now, func() {
		e.life.depart(handingOver, e.barriers.ask(now), now)
		e.members.markChanged()
	})
}

// HandedOver reports whether the peers know that this node is leaving, and some ready
// member has each of its ranges. It is also true if there is nobody to hand over to.
func (e *Engine) HandedOver(now time.Duration) bool {
	if !e.barriers.passed(e.life.departureAsk, workingPatience, now) {
		return false
	}
	uncovered := e.holdings.held
	hasSuccessor := false
	for _, p := range e.members.peers {
		// A peer that has not answered may have died or hung, whatever it last claimed.
		if p.isReady() && p.in.answered >= e.life.departureAsk {
			uncovered = uncovered.Without(e.holdings.coveredBy(&p.in.claim.standing))
		}
		if p.contact == inStep && !p.member.Hot && p.member.State != topology.Leaving {
			hasSuccessor = true
		}
	}
	return uncovered.Empty() || !hasSuccessor
}

// StepAside holds requests back until the peers have every write that was acknowledged.
// Only then are routers sent on, so none of them can find a successor without those.
func (e *Engine) StepAside(now time.Duration) {
	e.handle(now, func() {
		if e.life.departure >= pausing {
			return
		}
		e.life.depart(pausing, e.barriers.ask(now), now)
		e.gate.setTimes(e.life.gateTimes(now))
	})
}

func (e *Engine) finishPause(now time.Duration) {
	if e.life.departure != pausing {
		return
	}
	if e.dispatcher.hasDeliveredAll() || now-e.life.departureSince >= maxHold {
		e.life.depart(aside, e.life.departureAsk, now)
		e.gate.stepAside()
		e.holdings.markChanged()
	}
}

// Retire is for a node that the cluster has replaced. It has nothing to hand over, and nobody to talk to.
func (e *Engine) Retire(now time.Duration) {
	e.handle(now, func() {
		e.enter(retired, now)
		for _, p := range e.members.peers {
			p.becomeDown(now)
		}
		e.members.markChanged()
	})
}

// Drained reports whether the live peers have all of this node's changes, and its last
// report of them. A peer that has fallen silent is not waited for.
func (e *Engine) Drained(now time.Duration) bool {
	if !e.dispatcher.writes.allReported() || !e.dispatcher.hasEmptiedJournals() {
		return false
	}
	return !e.members.anyLive(func(p *Peer) bool {
		isOwed := p.out.delivered < e.dispatcher.log.end || p.out.outbox.size() > 0
		return isOwed && now-max(p.out.ackedAt, e.life.departureSince) < joiningPatience
	})
}
