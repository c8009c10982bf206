package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/replication/internal/timeline"
)

// ringCalm is how long the members must stay as they are before a range counts as surplus. Each
// change of surplus is told to every peer, which would swamp a large cluster while it forms.
const ringCalm = time.Second

// maxGainDelay keeps a member that flaps from putting off a repair for good.
const maxGainDelay = 10 * time.Second

// A reviewer decides, range by range and from the evidence, what this node holds, serves and drops.
type reviewer struct {
	clock    *clock
	gate     *Gate
	members  *members
	life     *lifecycle
	barriers *barriers
	holdings *holdings
	ledger   *ledger
	filler   *filler
	purger   *purger

	onDrop func(Drop)

	announcer    announcer
	blockedSince time.Duration
	tellsOfBlock bool // the blocked ranges are in this node's standing
	ringIsCalm   bool
	// isGainPutOff means that the ring gives this node more than it holds. It takes that by gainBy.
	isGainPutOff bool
	gainBy       time.Duration
	// comparedFrom is this node's depth when it last compared its replicas with its peers'.
	comparedFrom timeline.Timeline
}

// A Drop is the purge of items that changes which never arrived may have replaced.
type Drop struct {
	Reason string
	Share  float64 // of all that the node holds
}

// review brings every decision up to date with a view. It reports whether the standing
// of this node, or of any peer, may have changed.
func (v *reviewer) review(view *topology.View, now time.Duration) (changed bool) {
	if isCalm := now-v.members.assignedAt >= ringCalm+v.members.fillPause(); isCalm != v.ringIsCalm {
		v.ringIsCalm = isCalm
		v.holdings.changed = true
	}
	if v.holdings.changed {
		v.gainAssigned(view, now)
	}
	v.releaseIfDue(view, now)
	v.writeOffOverdue(now)
	v.filler.admitRefusals(now)
	v.blockDoubtful(now)

	changed = v.holdings.changed
	if changed {
		v.holdings.changed = false
		v.compareReplicas()
		v.holdings.planRelease(v.safeToRelease(view), now+releaseDelay+v.members.fillPause())
		v.announcer.update(v.standing())
		v.filler.changed = true
	}
	if v.announcer.takeDue(v.members.fillPause(), now) {
		v.members.tellAll(dueClaim)
		changed = true
	}
	return changed
}

// gainAssigned starts to hold whatever the ring has newly given this node.
func (v *reviewer) gainAssigned(view *topology.View, now time.Duration) {
	if !v.life.holdsRanges() {
		return
	}
	assigned := v.members.assigned[view.Index(v.members.self.Addr)]
	assigned = assigned.Or(v.members.standInForLeavers(view))
	gained := assigned.Without(v.holdings.held)
	if v.ringIsCalm {
		v.holdings.surplus = v.holdings.held
	}
	v.holdings.surplus = v.holdings.surplus.Without(assigned)
	if gained.Empty() || !v.isTimeToGain(now) {
		v.isGainPutOff = !gained.Empty()
		return
	}
	v.isGainPutOff = false
	if hasAlwaysBeenAlone := len(v.ledger.runs) == 0; hasAlwaysBeenAlone {
		v.holdings.gain(gained, v.clock.At(v.life.startedAt))
		return
	}
	// Any items here were put by a direct client or were hot copies, and have not been kept up.
	reading := v.clock.stamp(now)
	condemned := gained
	if v.holdings.held.Empty() {
		condemned = topology.WholeRing() // until now it could not tell strays from other items
	}
	v.holdings.gain(gained, reading)
	v.purger.condemn(timeline.Uniform(condemned, reading))
	v.filler.ask = v.barriers.ask(now)
	for _, p := range v.members.peers {
		p.resume(v.clock.stamp(now)) // so far it has left out the changes in these ranges
	}
}

// isTimeToGain has a serving member of a large cluster wait for the members to settle. Most of
// what it would stand in for meanwhile has holders that are just about to be ready.
func (v *reviewer) isTimeToGain(now time.Duration) bool {
	if !v.isGainPutOff {
		v.gainBy = now + maxGainDelay
	}
	mayWait := v.members.isLarge() && v.life.phase >= serving && !v.ringIsCalm
	return !mayWait || now >= v.gainBy
}

// safeToRelease returns the surplus that every member to which the ring gives it has taken over.
func (v *reviewer) safeToRelease(view *topology.View) topology.Ranges {
	safe := v.holdings.surplus
	for _, p := range v.members.peers {
		if safe.Empty() {
			break
		}
		needed := v.members.assigned[view.Index(p.member.Addr)]
		if p.isReady() {
			needed = needed.Without(v.holdings.coveredBy(&p.in.claim.standing))
		}
		safe = safe.Without(needed)
	}
	return safe
}

// releaseIfDue lets go of what has been safe to release for long enough, once the
// successors have shown that they are still there.
func (v *reviewer) releaseIfDue(view *topology.View, now time.Duration) {
	h := v.holdings
	ranges := h.releasing
	if ranges.Empty() {
		return
	}
	if v.hasUnreachedSuccessor(view, ranges) {
		// Changes will reach it late, and it may refuse some. It needs time to say so.
		h.releaseAt = max(h.releaseAt, now+releaseDelay)
		h.releaseAsk = 0
	}
	if now < h.releaseAt || h.changed {
		return
	}
	if h.releaseAsk == 0 {
		h.releaseAsk = v.clock.stamp(now)
	}
	haveAllAnswered := true
	for _, p := range v.members.peers {
		isSilent := p.Alive() && p.in.answered < h.releaseAsk
		if isSilent && v.isSuccessor(p, view, ranges) {
			p.askAlone(h.releaseAsk)
			haveAllAnswered = false
		}
	}
	if !haveAllAnswered {
		return
	}
	h.release(ranges)
	v.purger.condemn(timeline.Uniform(ranges, v.clock.stamp(now)))
	v.filler.cancel(ranges)
}

func (v *reviewer) isSuccessor(p *Peer, view *topology.View, ranges topology.Ranges) bool {
	return !v.members.assigned[view.Index(p.member.Addr)].And(ranges).Empty()
}

func (v *reviewer) hasUnreachedSuccessor(view *topology.View, ranges topology.Ranges) bool {
	return v.members.anyLive(func(p *Peer) bool {
		return slices.Contains(v.members.unreached, p.member.Boot) && v.isSuccessor(p, view, ranges)
	})
}

// writeOffOverdue gives up on the runs that have changes for this node, and have been out of touch too long.
func (v *reviewer) writeOffOverdue(now time.Duration) {
	awaitsReturn := v.ledger.awaitsReturn(v.clock)
	for _, r := range v.ledger.runs {
		if v.canDoWithoutAnswer(r, now) {
			r.absence = nil
			r.isAccountedFor = true
			v.holdings.changed = true
		}
		switch {
		case r.isLive() || !r.isOwing() || awaitsReturn:
			r.awaitedSince = 0
		case r.awaitedSince == 0:
			r.awaitedSince = now
		case now-r.awaitedSince >= r.patience() && v.hasHeardAllWitnesses(now):
			r.weigh(v.holdings)
			reason := "a member that took writes there is out of reach, or has restarted"
			if r.isUnvouched(v.clock) {
				reason = "this node was frozen or stopped, and nobody can say what a member that is now out of reach wrote meanwhile"
			}
			v.drop(r.writeOff(v.clock), reason, now)
		}
	}
}

// canDoWithoutAnswer reports whether a doubt can end though the run has not answered. Any
// writes that it took are then in its reports, or are those that a death can undo.
func (v *reviewer) canDoWithoutAnswer(r *run, now time.Duration) bool {
	if r.absence == nil || r.isUnvouched(v.clock) {
		return false
	}
	// If only the link to it is broken, the others have had time to relay its reports.
	isRelayed := now-r.absence.until > joiningPatience && v.barriers.hasAnyAnswer(r.absence.ask)
	return !r.isLive() || isRelayed && r.peer.in.isQuietFor(joiningPatience, now)
}

func (v *reviewer) hasHeardAllWitnesses(now time.Duration) bool {
	return v.barriers.passed(v.life.phaseAsk, joiningPatience, now)
}

// drop removes items that may have been replaced. They are filled again if a peer has them.
func (v *reviewer) drop(below timeline.Timeline, reason string, now time.Duration) {
	v.holdings.changed = true
	below = below.Within(below.After(v.holdings.oldest).And(v.holdings.held))
	if len(below) == 0 {
		return
	}
	v.holdings.startAfresh(below)
	v.purger.condemn(below)
	ranges := below.After(nil)
	v.filler.cancel(ranges)
	v.onDrop(Drop{Reason: reason, Share: ranges.Share() / v.holdings.held.Share()})
	v.filler.ask = v.barriers.ask(now)
	v.life.hasDropped = true
}

// blockDoubtful stops serving the ranges in which a run has, or may have, changes that
// have not arrived.
func (v *reviewer) blockDoubtful(now time.Duration) {
	// After a short stall the gate is shut to all until the barrier has passed. Working out the
	// ranges anew at each answer would slow a cluster that is already short of time.
	wakesFromStall := v.life.phase == waking && v.life.awayFor <= shortAbsence
	isShut := wakesFromStall && !v.barriers.passed(v.life.phaseAsk, servingPatience, now)

	var blocked topology.Ranges
	for _, r := range v.ledger.runs {
		if r.isLive() || v.holdings.changed { // only a live run's place moves by itself
			r.weigh(v.holdings)
		}
		if !r.behind.Empty() {
			blocked = blocked.Or(r.behind)
		}
		if r.absence != nil && !isShut {
			blocked = blocked.Or(r.unconfirmed(v.clock).And(v.holdings.held))
		}
	}
	if !slices.Equal(blocked, v.holdings.blocked) {
		if v.holdings.blocked.Empty() {
			v.blockedSince = now
		}
		v.holdings.blocked = blocked
		v.holdings.changed = v.holdings.changed || v.tellsOfBlock
	}
	if tells := !blocked.Empty() && (v.tellsOfBlock || v.mustTellOfBlock(now)); tells != v.tellsOfBlock {
		v.tellsOfBlock = tells
		v.holdings.changed = true
	}
	v.gate.block(blocked, now)
}

// mustTellOfBlock reports whether readers should be moved off the blocked ranges. Moving them
// and back makes work for every member. An overloaded cluster has many brief blocks, and that
// work would cause more of them, so a block is told only after an absence or if it lasts.
func (v *reviewer) mustTellOfBlock(now time.Duration) bool {
	const briefBlock = 2 * time.Second
	wasAway := v.life.phase < serving || v.life.awayFor > shortAbsence
	isMeeting := v.members.anyLive(func(p *Peer) bool { return p.contact == introduced })
	return wasAway || isMeeting || v.ledger.awaitsWriteOff() || now-v.blockedSince >= briefBlock
}

// compareReplicas finds where a peer has more of a range than this node does.
func (v *reviewer) compareReplicas() {
	h := v.holdings
	h.shallow, h.filling = nil, nil
	isAsBefore := slices.Equal(h.completeFrom, v.comparedFrom)
	v.comparedFrom = h.completeFrom
	for _, p := range v.members.peers {
		if !isAsBefore || !p.in.isCompared {
			offer := p.offer()
			p.in.deeper = h.deeperAt(&offer)
			p.in.isCompared = true
		}
		if p.Introduced() {
			h.shallow = h.shallow.Or(p.in.deeper)
			h.filling = h.filling.Or(p.in.deeper.Without(p.in.claim.Unfilled))
		}
	}
	v.gate.setFilling(h.filling)
}

// standing returns the holdings as the peers are to see them.
func (v *reviewer) standing() standing {
	h := v.holdings
	s := standing{Held: h.held, Surplus: h.surplus, CompleteFrom: h.completeFrom}
	switch {
	case v.life.departure == aside:
		s.Unfilled = h.held
		s.IsAside = true
	case v.tellsOfBlock:
		s.Unfilled = h.filling.Or(h.blocked)
	default:
		s.Unfilled = h.filling
	}
	return s
}
