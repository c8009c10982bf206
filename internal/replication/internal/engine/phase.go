package engine

import (
	"slices"
	"time"
)

// This file moves the node from one phase to the next.

func (e *Engine) enter(next phase, now time.Duration) {
	before := e.life.publicState()
	ask := e.life.phaseAsk
	if next == joining {
		ask = e.barriers.ask(now)
	}
	e.life.enter(next, ask, now)
	e.holdings.markChanged()
	if e.life.publicState() != before {
		e.members.markChanged()
		e.members.tellAll(duePulse)
	}
	e.gate.setTimes(e.life.gateTimes(now))
}

// advancePhase comes after the holdings have been reviewed.
func (e *Engine) advancePhase(now time.Duration) {
	switch e.life.phase {
	case meeting:
		// A node that joined while others were still restarting would stand in for them all.
		if e.hasMetEveryone(now) && !e.ledger.awaitsReturn(&e.clock) {
			e.enter(joining, now)
		}
	case joining:
		isReviewed := !e.holdings.changed && !e.members.changed
		if isReviewed && e.hasMetEveryone(now) && e.isCaughtUp(now) {
			e.enter(serving, now)
		}
	case waking:
		if e.life.hasDropped || e.ledger.awaitsWriteOff() || now-e.life.phaseSince > maxWaking {
			e.enter(joining, now)
		} else if e.isAwake(now) {
			e.enter(serving, now)
		}
	case searching, retired, serving:
	}
}

func (e *Engine) hasMetEveryone(now time.Duration) bool {
	return e.barriers.passed(e.life.phaseAsk, joiningPatience, now) && !e.members.moreAreComing(now)
}

// isCaughtUp reports whether all that can be had has arrived. A member that hangs
// blocks its own ranges, and does not keep the whole node from serving.
func (e *Engine) isCaughtUp(now time.Duration) bool {
	if !e.holdings.shallow.Empty() || e.purger.isBusy() || !e.holes.areMended() || e.reviewer.announcer.pending {
		return false
	}
	return !slices.ContainsFunc(e.ledger.runs, func(r *run) bool {
		hangs := r.isLive() && r.peer.in.isQuietFor(joiningPatience, now)
		return r.isOwing() && !hangs
	})
}

// isAwake reports whether every peer that can answer has done so, and something can be served.
func (e *Engine) isAwake(now time.Duration) bool {
	if !e.barriers.passed(e.life.phaseAsk, servingPatience, now) {
		return false
	}
	if e.life.awayFor > shortAbsence && e.members.liveCount() == 1 {
		// A member that was down may have been restarted meanwhile, and be looking for this one.
		return now-e.life.phaseSince >= LonePause
	}
	h := &e.holdings
	return h.blocked.Empty() || !slices.Equal(h.blocked, h.held)
}

// rejoinIfOutdone follows a meeting. A node that turns out to lack most of what it holds,
// or that has sat idle while most of that changed, is the one that was away.
func (e *Engine) rejoinIfOutdone(heard uint64, now time.Duration) {
	if e.life.phase < serving {
		return
	}
	e.reviewer.compareReplicas()
	h := &e.holdings
	half := h.held.Share() / 2
	satIdle := e.life.phase == serving && e.dispatcher.log.end <= heard
	if h.filling.Share() > half || satIdle && h.blocked.Share() > half {
		e.enter(joining, now)
	}
}
