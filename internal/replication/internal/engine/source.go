package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// This file is the sender's side of a fill. fill.go is the receiver's.

// fillWindowBytes of queued keys pause a fill, so that it goes at the
// receiver's pace and a client's change never waits behind much of it.
const fillWindowBytes = 32 << 10

// A fillSource sends the fills that peers ask for. The state of each is in its receiver's outbound.
type fillSource struct {
	clock    *clock
	members  *members
	barriers *barriers
	holdings *holdings
	ledger   *ledger
	items    *items
	life     *lifecycle
	holes    *holes

	savesItems bool

	nextBarrierAt time.Duration // the earliest that a new fill may start one
}

type fillStage uint8

const (
	awaitingMembers fillStage = iota // that the receiver sees, and this node does not yet
	awaitingBarrier                  // that it can share with other fills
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
	// isScanned means that every item has been queued at least once.
	isScanned bool
	lastEnd   uint64 // the offset in the outbox after the latest item
	// putOff has the entries whose values the disk was too slow to give. They are tried again
	// at each new barrier, so that a disk that refuses at once does not keep the stream spinning.
	putOff    []byte
	retriedAt uint64
	// hasMetSlowDisk means that a read has been given up since the last try.
	hasMetSlowDisk bool
}

// stepAll takes every fill a little further, and reports whether any could go on at once.
func (s *fillSource) stepAll(now time.Duration) (more bool) {
	for _, p := range s.members.peers {
		if p.out.isOpen() && s.step(p, now) {
			more = true
		}
	}
	return more
}

// step takes the fill that a peer has asked for a little further. It reports whether
// it could go on at once.
func (s *fillSource) step(p *Peer, now time.Duration) (more bool) {
	request := p.in.claim.Fill
	if request.ID == 0 {
		p.out.job = nil
		return false
	}
	if p.out.job == nil || p.out.job.request.ID != request.ID {
		p.out.job = &fillJob{request: request, askedAt: now}
	}
	job := p.out.job

	seesAll := s.members.liveCount() >= p.in.live
	if job.stage == awaitingMembers && (seesAll || now-job.askedAt > gossipSpread) {
		job.stage = awaitingBarrier
		job.request.AsOf = p.dialect.fillAsOf(job.request, s.clock, now)
	}
	if job.stage == awaitingBarrier && s.findBarrier(job.request.AsOf, now) {
		job.stage = awaitingChanges
		job.barrier = s.barriers.latest
	}
	if job.stage == awaitingChanges && s.canVouchFor(p, job, now) {
		job.stage = scanning
		job.basis = basis{ID: request.ID, Ranges: request.Ranges, TakeAsItIs: true}
		job.basis.Holes = s.holdings.blocked // it lacks the values of the changes that it cannot wait for
		s.updateBasis(p, job)
	}
	return job.stage == scanning && s.scan(p, job, now)
}

// findBarrier reports whether the latest barrier will do for a fill that needs its peers' changes
// as of a reading. If not, it asks a new one, as soon as other fills have had time to gather.
func (s *fillSource) findBarrier(asOf uint64, now time.Duration) (found bool) {
	if s.barriers.latest >= asOf && !s.isBarrierOld(now) {
		return true
	}
	if now < s.nextBarrierAt {
		return false
	}
	s.nextBarrierAt = now + s.members.fillPause()
	s.barriers.ask(now)
	return true
}

func (s *fillSource) isBarrierOld(now time.Duration) bool {
	return now-s.clock.timeOf(s.barriers.latest) > fillBarrierInterval+s.members.decisionPause()
}

// canVouchFor reports whether this node's items in a job's ranges are as fresh as it can make them.
func (s *fillSource) canVouchFor(p *Peer, job *fillJob, now time.Duration) bool {
	if p.in.answered < job.barrier || !s.barriers.passed(job.barrier, workingPatience, now) {
		return false
	}
	return s.holdings.blocked.And(job.request.Ranges).Empty() || s.cannotWait(p, job.request.Ranges, now)
}

// cannotWait reports whether a fill must go without changes that this node is owed, because a
// link is broken. Its basis then says what it has not heard.
func (s *fillSource) cannotWait(receiver *Peer, ranges topology.Ranges, now time.Duration) bool {
	if s.life.departure != staying && len(s.members.unreached) > 0 {
		return true
	}
	if !receiver.dialect.hasBasis() {
		return false
	}
	isBehindOnSilentPeer := false
	for _, r := range s.ledger.runs {
		switch {
		case r.absence != nil:
			return false // a basis cannot pass on a doubt about writes that nobody has reported
		case r.behind.And(ranges).Empty():
		case r.isLive() && r.peer.in.isQuietFor(joiningPatience, now):
			isBehindOnSilentPeer = true
		default:
			return false
		}
	}
	return isBehindOnSilentPeer
}

func (s *fillSource) scan(p *Peer, job *fillJob, now time.Duration) (more bool) {
	if s.isBarrierOld(now) {
		s.barriers.ask(now)
	}
	// A hole that is mended during the scan may be mended behind it.
	job.basis.Holes = job.basis.Holes.Or(s.holes.ranges())
	outbox := &p.out.outbox
	if outbox.size() > fillWindowBytes {
		return false
	}
	if job.retriedAt < s.barriers.latest {
		s.retry(p, job)
	}
	if !job.isScanned && len(job.putOff) <= fillWindowBytes {
		more = s.items.scan(&job.cursor, now, func(found entry) {
			found.kind = kindFill
			found.position = ring.Position(found.key)
			job.queue(outbox, found)
		})
		job.isScanned = !more
	}

	// The disk is read as an item is sent, and again if its stream breaks. So only the
	// acknowledgement shows that no more values will prove slow or lost.
	isDelivered := job.isScanned && len(job.putOff) == 0 && outbox.acked >= job.lastEnd
	if isDelivered && s.holes.noted.IsEmpty() {
		job.stage = sent
		s.updateBasis(p, job)
		outbox.push(entry{kind: kindFilled, version: job.request.ID})
	}
	return more
}

// retry queues the items that were put off. If the disk is slow, it leaves all that it can to other holders, as holes.
func (s *fillSource) retry(receiver *Peer, job *fillJob) {
	if job.hasMetSlowDisk && job.request.MaySkip {
		b := &job.basis
		b.Skipped = b.Skipped.Or(s.servedElsewhere(receiver)).And(b.Ranges)
		b.Holes = b.Holes.Or(b.Skipped)
	}
	for item := range entries(job.putOff) {
		job.queue(&receiver.out.outbox, item)
	}
	job.putOff = nil
	job.hasMetSlowDisk = false
	job.retriedAt = s.barriers.latest
}

// servedElsewhere returns where a third member could take this node's place.
func (s *fillSource) servedElsewhere(receiver *Peer) (ranges topology.Ranges) {
	for _, p := range s.members.peers {
		if p != receiver && p.isReady() {
			ranges = ranges.Or(s.holdings.coveredBy(&p.in.claim.standing))
		}
	}
	return ranges
}

// takeBack has an item sent again later.
func (job *fillJob) takeBack(item entry, isDiskSlow bool) {
	job.putOff = item.appendTo(job.putOff)
	job.hasMetSlowDisk = job.hasMetSlowDisk || isDiskSlow
}

func (job *fillJob) queue(outbox *outbox, item entry) {
	if job.basis.Ranges.Contains(item.position) && !job.basis.Skipped.Contains(item.position) {
		outbox.push(item)
		job.lastEnd = outbox.end()
	}
}

// updateBasis is called at the start of a scan and at its end, since this node may have
// dropped items or lost touch with a run in between.
func (s *fillSource) updateBasis(p *Peer, job *fillJob) {
	h, b := s.holdings, &job.basis
	b.Ranges = b.Ranges.And(h.held)
	b.Oldest = h.oldest.Within(b.Ranges)
	b.CompleteFrom = b.CompleteFrom.LaterOf(h.completeFrom).Within(b.Ranges)
	b.Holes = b.Holes.And(b.Ranges)
	b.Evicted = s.items.evictedUpTo()
	b.WillSave = s.savesItems && s.life.departure != staying
	b.Current = nil
	b.Heard = map[uint64]uint64{}
	for _, r := range s.ledger.runs {
		if r.isLive() && r.peer.in.answered >= job.barrier && r.peer.in.isResumed() {
			b.Current = append(b.Current, r.boot)
		} else if heard := r.heardIn(b.Ranges); heard != 0 {
			b.Heard[r.boot] = heard
		}
	}
	p.out.owe(dueBasis)
}

// heardIn returns this node's place in the run's log, as far as some ranges are concerned.
func (r *run) heardIn(ranges topology.Ranges) uint64 {
	if r.behind.And(ranges).Empty() {
		return max(r.heard, r.latest)
	}
	return r.heard
}
