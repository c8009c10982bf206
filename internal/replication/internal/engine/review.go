package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// A reviewer decides, range by range and from the evidence, what this node holds, serves and drops.
type reviewer struct {
	clock    *clock
	gate     *Gate
	members  *members
	life     *lifecycle
	barriers *barriers
	holdings *holdings
	holes    *holes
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

// reviewHoldings gains, releases and drops what a view and the ledger call for.
func (v *reviewer) reviewHoldings(view *topology.View, now time.Duration) {
	if isCalm := now-v.members.assignedAt >= ringCalm+v.members.fillPause(); isCalm != v.ringIsCalm {
		v.ringIsCalm = isCalm
		v.holdings.markChanged()
	}
	if v.holdings.changed {
		v.gainAssigned(view, now)
	}
	v.releaseIfDue(view, now)
	v.writeOffOverdue(now)
	v.filler.admitHoles(now)
}

// reviewStanding works out what the peers are told, once the doubtful ranges are blocked. It
// reports whether the standing of this node, or of any peer, may have changed.
func (v *reviewer) reviewStanding(view *topology.View, now time.Duration) (changed bool) {
	changed = v.holdings.takeChanged()
	if changed {
		v.compareReplicas()
		v.holes.review(view, now)
		v.gate.setFilling(v.holdings.filling.Or(v.holes.unrepaired))
		v.holdings.planRelease(v.safeToRelease(view), now+releaseDelay+v.members.fillPause())
		v.announcer.update(v.standing())
		v.filler.markChanged()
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
	assigned = assigned.Or(v.members.standInAcrossBrokenLinks(view))
	gained := assigned.Without(v.holdings.held)
	v.holdings.findSurplus(assigned, v.ringIsCalm)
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
	v.filler.awaitNewClaims(now)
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
		h.postponeRelease(now + releaseDelay)
	}
	if now < h.releaseAt || h.changed {
		return
	}
	if h.releaseAsk == 0 {
		h.askToRelease(v.clock.stamp(now))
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

// compareReplicas finds where a peer has more of a range than this node does.
func (v *reviewer) compareReplicas() {
	h := v.holdings
	var shallow, filling topology.Ranges
	isAsBefore := slices.Equal(h.completeFrom, v.comparedFrom)
	v.comparedFrom = h.completeFrom
	for _, p := range v.members.peers {
		if !isAsBefore || !p.in.isCompared {
			offer := p.offer()
			p.in.noteCompared(h.deeperAt(&offer))
		}
		if p.Introduced() {
			shallow = shallow.Or(p.in.deeper)
			filling = filling.Or(p.in.deeper.Without(p.in.claim.Unfilled))
		}
	}
	h.noteCompared(shallow, filling)
}

// standing returns the holdings as the peers are to see them.
func (v *reviewer) standing() standing {
	h := v.holdings
	s := standing{Held: h.held, Surplus: h.surplus, CompleteFrom: h.completeFrom, Salvaged: v.holes.salvaged}
	unfilled := h.filling.Or(v.holes.owed)
	switch {
	case v.life.departure == aside:
		s.Unfilled = h.held
		s.IsAside = true
	case v.tellsOfBlock:
		s.Unfilled = unfilled.Or(h.blocked)
	default:
		s.Unfilled = unfilled
	}
	return s
}
