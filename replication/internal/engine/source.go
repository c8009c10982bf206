package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file is the sender's side of a fill. fill.go is the receiver's.

const (
	// fillWindowBytes of queued keys pause a fill, so that it goes at the
	// receiver's pace and a client's change never waits behind much of it.
	fillWindowBytes = 32 << 10
	// fillBarrierInterval keeps a long fill's horizon recent, since the receiver
	// refuses what is older than the deletes that it has forgotten.
	fillBarrierInterval = 250 * time.Millisecond
)

type fillStage uint8

const (
	awaitingMembers fillStage = iota // that the receiver sees, and this node does not yet
	awaitingChanges                  // that the receiver has no trace of
	scanning
	sent
)

// A fillJob answers a fillRequest.
type fillJob struct {
	request fillRequest
	stage   fillStage
	askedAt time.Duration
	barrier uint64
	basis   basis
	cursor  shard.Cursor
}

// stepFill takes the fill that a peer has asked for a little further. It reports whether
// it could go on at once.
func (e *Engine) stepFill(p *Peer, now time.Duration) (more bool) {
	request := p.in.claim.Fill
	if request.ID == 0 {
		p.out.job = nil
		return false
	}
	if p.out.job == nil || p.out.job.request.ID != request.ID {
		p.out.job = &fillJob{request: request, askedAt: now}
	}
	job := p.out.job

	seesAll := e.members.liveCount() >= p.in.live
	if job.stage == awaitingMembers && (seesAll || now-job.askedAt > gossipSpread) {
		job.stage = awaitingChanges
		job.barrier = e.barriers.latest
		if p.legacy || job.barrier < request.AsOf || e.isBarrierOld(now) { // otherwise it serves this request too
			job.barrier = e.barriers.ask(now)
		}
	}
	if job.stage == awaitingChanges && e.canVouchFor(p, job, now) {
		job.stage = scanning
		job.basis = basis{ID: request.ID, Ranges: request.Ranges}
		e.updateBasis(p, job)
	}
	if job.stage != scanning || p.out.outbox.size() > fillWindowBytes {
		return false
	}
	return e.scanForFill(p, job, now)
}

func (e *Engine) isBarrierOld(now time.Duration) bool {
	return now-e.clock.timeOf(e.barriers.latest) > fillBarrierInterval
}

// canVouchFor reports whether this node's items in a job's ranges are as fresh as it can make them.
func (e *Engine) canVouchFor(p *Peer, job *fillJob, now time.Duration) bool {
	if p.in.answered < job.barrier || !e.barriers.passed(job.barrier, workingPatience, now) {
		return false
	}
	return e.holdings.blocked.And(job.request.Ranges).Empty()
}

func (e *Engine) scanForFill(p *Peer, job *fillJob, now time.Duration) (more bool) {
	more = e.items.scan(&job.cursor, now, func(found entry) {
		found.kind = kindFill
		found.position = ring.Position(found.key)
		if job.basis.Ranges.Contains(found.position) {
			p.out.outbox.push(found)
		}
	})
	if !more {
		job.stage = sent
		e.updateBasis(p, job)
		p.out.outbox.push(entry{kind: kindFilled, version: job.request.ID})
	} else if e.isBarrierOld(now) {
		e.barriers.ask(now)
	}
	return more
}

// updateBasis is called at the start of a scan and at its end, since this node may have
// dropped items or lost touch with a run in between.
func (e *Engine) updateBasis(p *Peer, job *fillJob) {
	h, b := &e.holdings, &job.basis
	b.Ranges = b.Ranges.And(h.held)
	b.Oldest = h.oldest.within(b.Ranges)
	b.CompleteFrom = b.CompleteFrom.laterOf(h.completeFrom).within(b.Ranges)
	b.Current = nil
	b.Heard = map[uint64]uint64{}
	for _, r := range e.ledger.runs {
		if r.isLive() && r.peer.in.answered >= job.barrier && r.peer.in.isResumed() {
			b.Current = append(b.Current, r.boot)
		} else if heard := r.heardIn(b.Ranges); heard != 0 {
			b.Heard[r.boot] = heard
		}
	}
	p.out.due |= dueBasis
}

// heardIn returns this node's place in the run's log, as far as some ranges are concerned.
func (r *run) heardIn(ranges topology.Ranges) uint64 {
	if r.behind.And(ranges).Empty() {
		return max(r.heard, r.latest)
	}
	return r.heard
}
