package engine

import (
	"encoding/binary"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file takes the records of a batch to the parts that they concern.

func (e *Engine) receiveBatch(p *Peer, data []byte, now time.Duration) (ack uint64, err error) {
	if len(data) < batchHeaderBytes {
		return 0, errMalformed
	}
	ack = binary.LittleEndian.Uint64(data)
	e.clock.keepUpWith(binary.LittleEndian.Uint64(data[8:]), now)
	horizon := binary.LittleEndian.Uint64(data[16:])
	data = data[batchHeaderBytes:]

	records := e.batch.records[:]
	defer clear(records) // they point into the frame
	for len(data) > 0 {
		hashes := e.batch.hashes[:0]
		for len(data) > 0 && len(hashes) < groupSize {
			r := &records[len(hashes)]
			data, err = r.read(data)
			if err != nil {
				return 0, err
			}
			hashes = append(hashes, e.items.store.Hash(r.key))
		}
		e.batch.hashes = hashes
		e.items.store.Prefetch(hashes)
		for i, hash := range hashes {
			if r := &records[i]; len(r.key) > 0 {
				e.receiveKey(p, r, hash, horizon, now)
			} else {
				e.receiveMarker(p, r.entry, now)
			}
		}
	}
	return ack, nil
}

func (e *Engine) receiveKey(p *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	switch {
	case r.kind == kindHotChanged:
		e.copies.AnnounceChange(r.key)
	case r.kind == kindHot:
		if e.copies.IsLeased(r.key, p.hot) {
			e.hotItems.takeItem(r, hash, horizon, now)
		}
	case !e.holdings.held.Contains(r.position):
	case r.kind == kindUsed:
		e.items.takeUse(r.key, hash, now)
	case r.kind == kindFill:
		e.filler.takeItem(p, r, hash, horizon, now)
	default:
		e.filler.takeChange(p, r, hash, horizon, now)
	}
}

func (e *Engine) receiveMarker(p *Peer, marker entry, now time.Duration) {
	switch marker.kind {
	case kindResumed:
		p.in.confirmResume(marker.version)
	case kindPlace:
		if p.in.isResumed() {
			p.run.hearUpTo(marker.version)
		}
	case kindGap:
		e.receiveGap(p, marker.version, now)
	case kindAnswer:
		p.in.noteBlank(marker.position == 1)
		e.receiveAnswer(p, marker.version)
	case kindFilled:
		e.filler.finish(p, marker.version, now)
	case kindBeat:
		p.hot.TakeBeat(e.clock.timeOf(marker.version), now)
	default:
	}
}

func (e *Engine) receiveGap(p *Peer, place uint64, now time.Duration) {
	reason := "the log of " + p.member.Addr + " overflowed before this node had read it"
	p.dialect.takeGap(&e.reviewer, p, place, reason, now)
}

func (e *Engine) receiveAnswer(p *Peer, ask uint64) {
	e.barriers.takeAnswer(p, ask)
	p.run.noteAnswer(ask, &e.clock)
	if ask >= p.meetingAsk && p.Introduced() && p.reach(inStep) {
		e.members.markChanged()
		if p.run.seen.Left { // the others must not go on believing that it has ended
			p.run.witnessReturn(ask)
			e.spreadEvidence(p.run)
		}
	}
}
