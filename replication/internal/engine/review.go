package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file decides, range by range and from the evidence, what this node holds, serves and drops.

// review brings every decision up to date. It reports whether there is a new view.
func (e *Engine) review(now time.Duration) (viewChanged bool) {
	view := e.members.view
	if e.members.changed {
		view = e.members.assign(e.life.publicState())
		e.writes.open.Follow(view)
		e.fills.refused.Follow(view)
		e.holdings.changed = true
	}
	if e.holdings.changed {
		e.gainAssigned(view, now)
	}
	e.releaseIfDue(view, now)
	e.writeOffOverdue(now)
	e.admitRefusals(now)
	e.blockDoubtful(now)

	changed := e.holdings.changed
	if changed {
		e.holdings.changed = false
		e.compareReplicas()
		e.holdings.planRelease(e.safeToRelease(view), now)
		e.announcer.update(e.standing())
		e.fills.changed = true
	}
	if e.announcer.takeDue(now) {
		e.members.tellAll(dueClaim)
		changed = true
	}
	e.advancePhase(now)
	return changed && e.members.publish(view, &e.announcer.told)
}

// gainAssigned starts to hold whatever the ring has newly given this node.
func (e *Engine) gainAssigned(view *topology.View, now time.Duration) {
	if !e.life.holdsRanges() {
		return
	}
	assigned := e.members.assigned[view.Index(e.members.self.Addr)]
	assigned = assigned.Or(e.members.standInForLeavers(view))
	gained := assigned.Without(e.holdings.held)
	e.holdings.surplus = e.holdings.held.Without(assigned)
	if gained.Empty() {
		return
	}
	if hasAlwaysBeenAlone := len(e.ledger.runs) == 0; hasAlwaysBeenAlone {
		e.holdings.gain(gained, e.clock.At(e.life.startedAt))
		return
	}
	// Any items here were put by a direct client or were hot copies, and have not been kept up.
	reading := e.clock.stamp(now)
	condemned := gained
	if e.holdings.held.Empty() {
		condemned = topology.WholeRing() // until now it could not tell strays from other items
	}
	e.holdings.gain(gained, reading)
	e.purger.condemn(uniform(condemned, reading))
	e.fills.ask = e.barriers.ask(now)
	for _, p := range e.members.peers {
		e.resume(p, now) // so far it has left out the changes in these ranges
	}
}

// resume asks a peer for its log anew, from what has been heard of it.
func (e *Engine) resume(p *Peer, now time.Duration) {
	p.in.resumeID = e.clock.stamp(now)
	p.out.due |= dueClaim
}

// safeToRelease returns the surplus that every member to which the ring gives it has taken over.
func (e *Engine) safeToRelease(view *topology.View) topology.Ranges {
	safe := e.holdings.surplus
	for _, p := range e.members.peers {
		if safe.Empty() {
			break
		}
		needed := e.members.assigned[view.Index(p.member.Addr)]
		if p.isReady() {
			needed = needed.Without(e.holdings.coveredBy(&p.in.claim.standing))
		}
		safe = safe.Without(needed)
	}
	return safe
}

// releaseIfDue lets go of what has been safe to release for long enough, once the
// successors have shown that they are still there.
func (e *Engine) releaseIfDue(view *topology.View, now time.Duration) {
	h := &e.holdings
	ranges := h.releasing
	if ranges.Empty() || now < h.releaseAt || h.changed {
		return
	}
	if h.releaseAsk == 0 {
		h.releaseAsk = e.barriers.ask(now)
	}
	isSilentSuccessor := func(p *Peer) bool {
		return p.in.answered < h.releaseAsk && !e.members.assigned[view.Index(p.member.Addr)].And(ranges).Empty()
	}
	if e.members.anyLive(isSilentSuccessor) {
		return
	}
	h.release(ranges)
	e.purger.condemn(uniform(ranges, e.clock.stamp(now)))
	e.cancelFills(ranges)
}

// writeOffOverdue gives up on the runs that have changes for this node, and have been out of touch too long.
func (e *Engine) writeOffOverdue(now time.Duration) {
	for _, r := range e.ledger.runs {
		if !r.isLive() && !r.isUnvouched(&e.clock) && r.absence != nil {
			r.absence = nil // any writes that it took are in its reports, or are those that a death can undo
			r.isAccountedFor = true
			e.holdings.changed = true
		}
		switch {
		case r.isLive() || !r.isOwing():
			r.awaitedSince = 0
		case r.awaitedSince == 0:
			r.awaitedSince = now
		case now-r.awaitedSince >= r.patience() && e.hasHeardAllWitnesses(now):
			r.weigh(&e.holdings)
			e.drop(r.writeOff(&e.clock), now)
		}
	}
}

func (e *Engine) hasHeardAllWitnesses(now time.Duration) bool {
	return e.barriers.passed(e.life.phaseAsk, joiningPatience, now)
}

// drop removes items that may have been replaced. They are filled again if a peer has them.
func (e *Engine) drop(below timeline, now time.Duration) {
	e.holdings.changed = true
	below = below.within(below.after(e.holdings.oldest).And(e.holdings.held))
	if len(below) == 0 {
		return
	}
	e.holdings.startAfresh(below)
	e.purger.condemn(below)
	e.cancelFills(below.after(nil))
	e.fills.ask = e.barriers.ask(now)
	if e.life.phase == waking {
		e.enter(joining, now)
	}
}

// blockDoubtful stops serving the ranges in which a run has, or may have, changes that
// have not arrived.
func (e *Engine) blockDoubtful(now time.Duration) {
	var blocked topology.Ranges
	for _, r := range e.ledger.runs {
		if r.isLive() || e.holdings.changed { // only a live run's place moves by itself
			r.weigh(&e.holdings)
		}
		if !r.behind.Empty() {
			blocked = blocked.Or(r.behind)
		}
		if r.absence != nil {
			blocked = blocked.Or(r.unconfirmed(&e.clock).And(e.holdings.held))
		}
	}
	if !slices.Equal(blocked, e.holdings.blocked) {
		e.holdings.blocked = blocked
		e.holdings.changed = true
	}
	e.gate.block(blocked, now)
}

// compareReplicas finds where a peer has more of a range than this node does.
func (e *Engine) compareReplicas() {
	h := &e.holdings
	h.shallow, h.filling = nil, nil
	for _, p := range e.members.peers {
		if !p.Introduced() {
			continue
		}
		offer := p.offer()
		if deeper := h.deeperAt(&offer); !deeper.Empty() {
			h.shallow = h.shallow.Or(deeper)
			h.filling = h.filling.Or(deeper.Without(offer.Unfilled))
		}
	}
	e.gate.setFilling(h.filling)
}

// standing returns the holdings as the peers are to see them.
func (e *Engine) standing() standing {
	h := &e.holdings
	s := standing{Held: h.held, Surplus: h.surplus, CompleteFrom: h.completeFrom}
	switch {
	case e.life.departure == aside:
		s.Unfilled = h.held
	case e.life.phase == waking && e.life.awayFor <= shortAbsence:
		// Its gate is shut for a moment in any case, and readers should not be moved for that.
		s.Unfilled = h.filling.Or(e.announcer.told.Unfilled).And(h.held)
	default:
		s.Unfilled = h.filling.Or(h.blocked)
	}
	return s
}

func (e *Engine) stepPurge(now time.Duration) (more bool) {
	if !e.purger.isBusy() {
		return false
	}
	e.fills.changed = true
	return e.purger.step(e.log.end, e.deliveredToAll(), now)
}
