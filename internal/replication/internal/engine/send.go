package engine

import (
	"encoding/binary"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file turns what is due to a peer into frames.

const (
	// maxBatchBytes ends a batch, which then has at most one value more.
	maxBatchBytes = 128 << 10
	// groupSize keys have their cache misses overlap.
	groupSize = 32
)

// batchSpace is used within one call that reads or writes a batch.
type batchSpace struct {
	hashes  []shard.Hash
	records [groupSize]record
}

// Connected says that a new stream to the peer is open, in a version of the format. It starts
// with this node's state, and its batches resume after what was acknowledged.
func (e *Engine) Connected(p *Peer, version int, now time.Duration) {
	e.handle(now, func() { e.openStream(p, version) })
}

func (e *Engine) openStream(p *Peer, version int) {
	p.speak(version)
	p.out.connect()

	// What the last stream carried may not have arrived, so all evidence is offered again.
	if p.in.digest != nil {
		p.out.replyTo(p.in.digest)
	}
	if e.dispatcher.writes.reportedTo != 0 {
		p.out.owe(dueEvidence)
	}
	if p.out.hasSentGap() {
		p.out.reportRecentWrites()
	}
}

// Acked says that the peer has applied the batches up to an offset.
func (e *Engine) Acked(p *Peer, offset uint64, now time.Duration) (err error) {
	e.handle(now, func() { err = p.out.takeAck(offset, now) })
	return err
}

// NextFrame appends the next frame for a peer that HasFrame. State goes ahead of batches, and
// the pulse with its barrier last of that. So whoever answers a barrier has seen this
// node's claim and digest, and an answer vouches for the flushes, claim and evidence of its sender.
//
// A batch ends before a value that the sender has no room for, or is still reading, and the next one starts with it.
func (e *Engine) NextFrame(p *Peer, dst []byte, sender Sender, now time.Duration) (extended []byte) {
	e.handle(now, func() { extended = e.appendFrame(p, dst, sender, now) })
	return extended
}

func (e *Engine) appendFrame(p *Peer, dst []byte, sender Sender, now time.Duration) []byte {
	if p.out.due != 0 {
		p.out.hurry() // a batch costs little more, when a frame is going anyway
	}
	switch out := &p.out; {
	case out.take(dueFlushes) || out.flushesSent < e.flushes.serial:
		return appendJSON(dst, frameFlushes, e.nextFlushNews(p))
	case out.take(dueClaim):
		return appendJSON(dst, frameClaim, e.claimFor(p))
	case out.take(dueDigest):
		return appendJSON(dst, frameDigest, e.ledger.digest(!p.Introduced()))
	case out.take(dueEvidence):
		return appendJSON(dst, frameEvidence, e.testimonyFor(p, now))
	case out.take(duePulse):
		return appendJSON(dst, framePulse, pulse{
			Clock:     e.clock.At(now),
			State:     e.life.publicState(),
			Live:      e.members.liveCount(),
			Ask:       max(e.barriers.latest, p.ownAsk),
			Absent:    e.members.absentees(now),
			Unreached: e.members.unreached,
			Flushes:   e.flushes.all,
			Pins:      e.promoter.Pins(),
		})
	case out.take(dueBasis) && out.job != nil && out.job.stage >= scanning:
		return appendJSON(dst, frameBasis, out.job.basis)
	case out.take(dueNotices):
		return appendJSON(dst, frameNotices, e.promoter.NoticesFor(p.hot))
	case out.take(dueCrowds):
		return appendJSON(dst, frameCrowds, p.hot.CrowdsDue())
	}
	return e.appendBatch(append(dst, frameBatch), p, sender, now)
}

func (e *Engine) claimFor(p *Peer) claim {
	// A change from before the oldest item here can have replaced nothing.
	oldest := min(e.holdings.oldest.EarliestIn(e.holdings.held), e.clock.At(e.life.advanced))
	after := max(p.run.heard, oldest)
	p.in.noteResumePlace(after)
	return claim{
		standing: e.reviewer.announcer.told,
		Resume:   resume{ID: p.in.resumeID, After: after},
		Fill:     p.in.request(),
		Doubt:    p.out.doubt,
	}
}

func (e *Engine) testimonyFor(p *Peer, now time.Duration) (t testimony) {
	due := p.out.takeNews()
	own := e.dispatcher.writes.reported
	if due.recent || due.digest != nil && due.digest.Meeting {
		own = e.dispatcher.writes.upToNow(now)
	}
	if own = own.Since(p.out.reportedTo); len(own) > 0 {
		t.Runs = append(t.Runs, evidence{Boot: e.members.self.Boot, Wrote: own})
		p.out.noteReported(own.Latest())
	}
	for _, r := range due.runs {
		t.Runs = append(t.Runs, r.evidence(&e.clock, now))
	}
	if due.digest != nil {
		t.Runs = append(t.Runs, e.ledger.newsFor(*due.digest, &e.clock, now)...)
		t.Meeting = due.digest.Meeting
	}
	return t
}

func (e *Engine) appendBatch(dst []byte, p *Peer, sender Sender, now time.Duration) []byte {
	header := len(dst)
	dst = append(dst, make([]byte, batchHeaderBytes)...)
	outbox := &p.out.outbox
	batch := outgoingBatch{sender: sender, disk: &p.out.disk}
	for isOpen := true; isOpen && len(outbox.unsent()) > 0; {
		for _, hash := range e.prefetchEntries(outbox.unsent()) {
			next := readEntry(outbox.unsent())
			var result sendResult
			dst, result = e.items.appendRecord(dst, next, hash, &batch, now)
			if result == entryPutOff {
				p.out.putOff(next)
			}
			if result != entryWaits {
				outbox.sent += uint64(next.size())
			}
			isOpen = result != entryWaits && len(dst)-header < maxBatchBytes
			if !isOpen {
				break
			}
		}
	}
	if batch.awaitsDisk {
		e.items.readAhead(outbox.unsent(), sender, now)
	}
	if len(outbox.unsent()) == 0 {
		p.out.gather(now)
		batch.disk.reset()
	}
	// A fill's basis names the peers that have not answered its barrier, so those need not hold the horizon back.
	var barrier uint64
	if job := p.out.job; job != nil && job.stage >= scanning && p.dialect.hasBasis() {
		barrier = job.barrier
	}
	for i, number := range [...]uint64{outbox.sent, e.clock.stamp(now), e.barriers.horizon(barrier)} {
		binary.LittleEndian.PutUint64(dst[header+8*i:], number)
	}
	return dst
}

func (e *Engine) prefetchEntries(data []byte) []shard.Hash {
	hashes := e.batch.hashes[:0]
	for next := range entries(data) {
		hashes = append(hashes, e.items.store.Hash(next.key))
		if len(hashes) == groupSize {
			break
		}
	}
	e.batch.hashes = hashes
	e.items.store.Prefetch(hashes)
	return hashes
}
