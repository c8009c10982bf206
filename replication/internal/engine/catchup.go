package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

const (
	// copyWindowBytes of queued keys pause a copy, so that it goes at the
	// receiver's pace and a client's change never waits behind much of it.
	copyWindowBytes = 32 << 10
	// copyBarrierInterval keeps a long copy's horizon recent, since the receiver
	// refuses what is older than the deletes that it has forgotten.
	copyBarrierInterval = 250 * time.Millisecond
)

// A copyJob answers a Pull.
type copyJob struct {
	Pull
	asked   time.Duration
	barrier uint64
	cursor  shard.Cursor
}

func (e *Engine) copyStep(p *Peer, now time.Duration) (more bool) {
	switch pull := p.claim.Pull; {
	case pull.ID == 0 || pull.ID == p.copiedPull:
		p.copy = nil
		return false
	case p.copy == nil || p.copy.ID != pull.ID:
		p.copy = &copyJob{Pull: pull, asked: now}
	}
	job := p.copy
	// Changes from before the peer's claim were not streamed to it, so they must
	// have arrived here before the copy is taken, from all whom the peer can hear.
	if job.barrier == 0 && (job.Live <= e.liveCount() || now-job.asked > mergeTime) {
		job.barrier = e.Ask(now)
	}
	if job.barrier == 0 || e.Horizon() < job.barrier || p.outbox.size() > copyWindowBytes {
		return false
	}
	if hlc.Between(e.ask, e.Clock.At(now)) > copyBarrierInterval {
		e.Ask(now)
	}
	ranges := job.Ranges.And(e.held).Without(e.unfilled)
	more = e.scan(&job.cursor, now, func(found entry) {
		if found.position = ring.Position(found.key); ranges.Contains(found.position) {
			found.kind = kindCopy
			p.outbox.push(found)
		}
	})
	if !more {
		p.copiedPull = job.ID
		p.outbox.push(entry{kind: kindCopied, version: job.ID})
	}
	return more
}

// A resend makes up for changes that were never queued for a peer, or were dropped.
type resend struct {
	since    uint64         // none of those changes is older
	lost     topology.Sieve // where they were
	handover bool           // also send everything, since it is from before this node met the peer
	cursor   shard.Cursor
	started  bool // until then nothing is queued, since the scan will find it
	finished bool
	end      uint64 // of the outbox when it finished
}

func (r *resend) lose(dropped entry) {
	if dropped.kind == kindChange {
		r.since = min(r.since, dropped.version)
		r.lost.Add(dropped.position)
	}
}

// overflow drops the peer's backlog.
func (e *Engine) overflow(p *Peer) {
	r := &resend{since: everything}
	if p.resend != nil {
		r.since, r.lost, r.handover = p.resend.since, p.resend.lost, p.resend.handover
	}
	for dropped := range entries(p.outbox.unacked()) {
		r.lose(dropped)
	}
	p.outbox.drop()
	p.resend, p.copy, p.copiedPull, p.answerQueued = r, nil, 0, 0
	e.counts.Gaps++
}

// loseChanges is for when any change since a version may not have been queued.
func (e *Engine) loseChanges(p *Peer, since uint64) {
	e.overflow(p)
	p.resend.since, p.resend.lost = min(p.resend.since, since), *p.claim.Held.Sieve()
}

func (e *Engine) resendStep(p *Peer, now time.Duration) (more bool) {
	r := p.resend
	if r != nil && r.finished && p.outbox.acked >= r.end {
		p.resend, p.doubt = nil, nil
	}
	if r == nil || r.finished || !p.claimed || p.outbox.size() > copyWindowBytes {
		return false
	}
	r.started = true
	filled := e.held.Without(e.unfilled)
	more = e.scan(&r.cursor, now, func(found entry) {
		found.position = ring.Position(found.key)
		switch {
		case !p.claim.Held.Contains(found.position), !r.handover && !r.lost.MayContain(found.position):
			return
		case r.handover || found.version >= r.since:
		case filled.Contains(found.position):
			found.kind = kindCopy // it may have been touched
		default:
			return
		}
		p.outbox.push(found)
	})
	if more {
		return true
	}
	// A change that has been forgotten here cannot be sent, so the peer must doubt
	// all that it could have replaced.
	if forgotten := e.Store.Forgotten(); forgotten >= r.since {
		p.doubt, p.claimIsDue = r.lost.Ranges(), true
		p.outbox.push(entry{kind: kindGap, version: forgotten})
	}
	r.finished, r.end = true, p.outbox.end()
	return false
}
