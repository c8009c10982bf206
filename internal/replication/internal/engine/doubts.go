package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// This file is the reviewer's part in doubts: it blocks the ranges that they concern, and in the end drops those.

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
		v.holdings.block(blocked)
		if v.tellsOfBlock {
			v.holdings.markChanged()
		}
	}
	if tells := !blocked.Empty() && (v.tellsOfBlock || v.mustTellOfBlock(now)); tells != v.tellsOfBlock {
		v.tellsOfBlock = tells
		v.holdings.markChanged()
	}
	v.gate.block(blocked, now)
	v.ledger.noteDoubtsWeighed()
}

// mustTellOfBlock reports whether readers should be moved off the blocked ranges. Moving them
// and back makes work for every member. An overloaded cluster has many brief blocks, and that
// work would cause more of them, so a block is told only after an absence or if it lasts.
func (v *reviewer) mustTellOfBlock(now time.Duration) bool {
	wasAway := v.life.phase < serving || v.life.awayFor > shortAbsence
	isMeeting := v.members.anyLive(func(p *Peer) bool { return p.contact == introduced })
	return wasAway || isMeeting || v.ledger.awaitsWriteOff() || now-v.blockedSince >= briefBlock
}

// writeOffOverdue gives up on the runs that have changes for this node, and have been out of touch too long.
func (v *reviewer) writeOffOverdue(now time.Duration) {
	awaitsReturn := v.ledger.awaitsReturn(v.clock)
	for _, r := range v.ledger.runs {
		if v.canDoWithoutAnswer(r, now) {
			r.settleDoubt()
			v.holdings.markChanged()
		}
		switch {
		case r.isLive() || !r.isOwing() || awaitsReturn:
			r.stopAwaiting()
		case r.awaitedSince == 0:
			r.startAwaiting(now)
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
	v.holdings.markChanged()
	below = below.Within(below.After(v.holdings.oldest).And(v.holdings.held))
	if len(below) == 0 {
		return
	}
	v.holdings.startAfresh(below)
	v.purger.condemn(below)
	ranges := below.After(nil)
	v.filler.cancel(ranges)
	v.onDrop(Drop{Reason: reason, Share: ranges.Share() / v.holdings.held.Share()})
	v.filler.awaitNewClaims(now)
	v.life.noteDrop()
}
