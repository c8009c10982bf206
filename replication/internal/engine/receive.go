package engine

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file takes a peer's frames to the parts that they concern.

// Receive takes a frame from a peer. For a batch it returns the offset to acknowledge.
func (e *Engine) Receive(p *Peer, frame []byte, now time.Duration) (ack uint64, err error) {
	if len(frame) == 0 {
		return 0, errMalformed
	}
	e.noticeStall(now)
	if p.out.connected { // otherwise it cannot have been asked, however much it says
		p.in.quietSince = now
	}
	switch body := frame[1:]; frame[0] {
	case frameBatch:
		return e.receiveBatch(p, body, now)
	case frameClaim:
		err = decodeAnd(body, func(c claim) error { return e.receiveClaim(p, c, now) })
	case framePulse:
		err = decodeAnd(body, func(state pulse) error { return e.receivePulse(p, state, now) })
	case frameDigest:
		err = decodeAnd(body, func(d digest) error { return e.receiveDigest(p, d, now) })
	case frameEvidence:
		err = decodeAnd(body, func(t testimony) error { return e.receiveTestimony(p, t, now) })
	case frameBasis:
		err = decodeAnd(body, func(b basis) error { return e.filler.takeBasis(p, b, now) })
		e.reviewer.blockDoubtful(now)
	case frameFlushes:
		err = decodeAnd(body, func(news flushNews) error { return e.receiveFlushes(news, now) })
	case frameNotices:
		err = decodeAnd(body, func(notices []notice) error { return e.copies.takeNotices(p, notices, now) })
	case frameCrowds:
		err = decodeAnd(body, func(crowds []topology.Crowd) error { return p.hot.takeCrowds(crowds, now) })
	}
	return 0, err
}

func (e *Engine) receiveClaim(p *Peer, c claim, now time.Duration) error {
	if !p.legacy && c.Resume.ID == 0 {
		return errMalformed
	}
	isFirst := p.out.wanted == nil
	if isFirst || !slices.Equal(c.Held, p.in.claim.Held) {
		p.out.wanted = c.Held.Sieve()
	}
	if !c.equal(&p.in.claim.standing) {
		p.in.isCompared = false
		e.holdings.changed = true
	}
	p.in.claim = c

	switch {
	case p.legacy:
		if isFirst { // a fill brings it all that is older
			p.out.moveTo(e.dispatcher.log.end)
		}
		e.introduce(p, p.run.heard, now)
	case c.Resume.ID != p.out.resumeID:
		p.out.resumeID = c.Resume.ID
		p.out.moveTo(min(c.Resume.After, e.dispatcher.log.end))
		p.out.outbox.push(entry{kind: kindResumed, version: c.Resume.ID})
		p.out.outbox.push(entry{kind: kindPlace, version: p.out.cursor})
	}
	return nil
}

func (e *Engine) receiveDigest(p *Peer, d digest, now time.Duration) error {
	if len(d.Latest) > maxRuns || len(d.Awaited) > maxRuns || d.LegacyMetAt > math.MaxInt64 {
		return errMalformed
	}
	e.noteLegacyMeeting(d.LegacyMetAt, now)
	p.in.digest = &d
	p.out.news.digest = &d
	p.out.due |= dueEvidence
	return nil
}

func (e *Engine) receiveTestimony(p *Peer, t testimony, now time.Duration) error {
	if len(t.Runs) > 2*maxRuns+1 {
		return errMalformed
	}
	heardBefore := p.run.heard
	for _, news := range t.Runs {
		if news.Boot == e.members.self.Boot {
			continue
		}
		r := e.ledger.enter(news.Boot)
		wroteMore := r.learn(news)
		if wroteMore && !r.isLive() {
			e.spreadEvidence(r)
		}
		if wroteMore && r == p.run {
			e.members.relayReports(p)
		}
		if wroteMore {
			r.weigh(&e.holdings)
		}
		if news.Unwitnessed != 0 && e.ledger.shareDoubt(r, news, &e.clock) {
			e.askForWitnesses(now)
		}
	}
	// The gate must know before the next request, and not only at the next Advance.
	e.reviewer.blockDoubtful(now)
	if t.Meeting {
		e.introduce(p, heardBefore, now)
	}
	return nil
}

// introduce follows the frame that completes a peer's account of itself and of the others.
func (e *Engine) introduce(p *Peer, heardBefore uint64, now time.Duration) {
	if !p.reach(introduced) {
		return
	}
	// An answer that was left over from an earlier stream has not ended the meeting, and will not be repeated.
	if p.in.answered >= p.meetingAsk {
		p.meetingAsk = e.clock.stamp(now)
		p.askAlone(p.meetingAsk)
	}
	e.holdings.changed = true
	e.rejoinIfOutdone(heardBefore, now)
}

func (e *Engine) receivePulse(p *Peer, state pulse, now time.Duration) error {
	if !state.State.Live() || !state.Pins.valid() || len(state.Unreached) > topology.MaxMembers {
		return errMalformed
	}
	e.clock.keepUpWith(state.Clock, now)
	if state.State != p.member.State {
		p.member.State = state.State
		e.members.changed = true
	}
	if !slices.Equal(state.Unreached, p.in.unreached) {
		p.in.unreached = state.Unreached
		e.members.relayReports(p)
		e.holdings.changed = e.holdings.changed || state.State == topology.Leaving
	}
	e.noteAbsentees(state.Absent, now)
	p.in.live = state.Live
	p.out.asked = max(p.out.asked, state.Ask)

	// The origin of a pin or a flush may die before all have heard, so everyone passes them on.
	if state.Pins.Version > e.promoter.pins.Version {
		e.promoter.pins = state.Pins
		e.members.tellAll(duePulse)
	}
	if merged := e.flushes.all.Merge(state.Flushes, 0); merged != e.flushes.all {
		e.flushes.all = merged
		e.onFlush(merged)
		e.members.tellAll(duePulse)
	}
	return nil
}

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
	h := &e.holdings
	switch {
	case r.kind == kindHotChanged:
		e.copies.announceChange(r.key)
	case r.kind == kindHot:
		e.copies.takeItem(p, r, hash, horizon, now)
	case !h.held.Contains(r.position):
	case r.kind == kindUsed:
		e.items.takeUse(r.key, hash, now)
	case r.kind == kindFill:
		e.filler.takeItem(p, r, hash, horizon, now)
	default:
		refused := e.items.takeChange(r, hash, h.followed(r.position, r.version), now)
		if refused {
			e.filler.noteRefusal(p.run, r, now)
		}
	}
}

func (e *Engine) receiveMarker(p *Peer, marker entry, now time.Duration) {
	switch marker.kind {
	case kindResumed:
		p.in.confirmedID = marker.version
	case kindPlace:
		if p.in.isResumed() {
			p.run.heard = max(p.run.heard, marker.version)
		}
	case kindGap:
		e.receiveGap(p, marker.version, now)
	case kindAnswer:
		p.in.isBlank = marker.position == 1
		e.receiveAnswer(p, marker.version)
	case kindFilled:
		e.filler.finish(p, marker.version, now)
		e.reviewer.blockDoubtful(now)
	case kindBeat:
		p.hot.takeBeat(e.clock.timeOf(marker.version), now)
	default:
	}
}

func (e *Engine) receiveGap(p *Peer, place uint64, now time.Duration) {
	reason := "the log of " + p.member.Addr + " overflowed before this node had read it"
	switch {
	case p.legacy:
		e.reviewer.drop(timeline.Uniform(p.in.claim.Doubt, min(place+1, e.clock.stamp(now))), reason, now)
	case p.in.isResumed():
		e.reviewer.drop(p.run.skipTo(place, &e.holdings), reason, now)
	}
}

func (e *Engine) receiveAnswer(p *Peer, ask uint64) {
	e.barriers.takeAnswer(p, ask)
	p.run.noteAnswer(ask, &e.clock)
	if p.run.absence == nil {
		p.run.isAccountedFor = true
		p.run.unwitnessed = 0
	}
	if ask >= p.meetingAsk && p.Introduced() && p.reach(inStep) {
		e.members.changed = true
		if p.run.seen.Left { // the others must not go on believing that it has ended
			p.run.seen = sighting{At: max(ask, p.run.seen.At+1)}
			e.spreadEvidence(p.run)
		}
	}
}
