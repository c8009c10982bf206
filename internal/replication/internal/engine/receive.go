package engine

import (
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
)

// This file takes a peer's frames to the parts that they concern.

// Receive takes a frame from a peer. For a batch it returns the offset to acknowledge.
func (e *Engine) Receive(p *Peer, frame []byte, now time.Duration) (ack uint64, err error) {
	wasIntroduced := p.Introduced()
	heardBefore := p.run.heard
	e.handle(now, func() { ack, err = e.receiveFrame(p, frame, now) })
	if p.Introduced() && !wasIntroduced {
		e.rejoinIfOutdone(heardBefore, now)
	}
	return ack, err
}

func (e *Engine) receiveFrame(p *Peer, frame []byte, now time.Duration) (ack uint64, err error) {
	if len(frame) == 0 {
		return 0, errMalformed
	}
	if p.out.connected { // otherwise it cannot have been asked, however much it says
		p.in.restartQuiet(now)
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
	case frameFlushes:
		err = decodeAnd(body, func(news flushNews) error { return e.receiveFlushes(news, now) })
	case frameNotices:
		err = decodeAnd(body, func(notices []hot.Notice) error { return e.copies.TakeNotices(p.hot, notices, now) })
	case frameCrowds:
		err = decodeAnd(body, func(crowds []topology.Crowd) error { return p.hot.TakeCrowds(crowds, now) })
	}
	return 0, err
}

func (e *Engine) receiveClaim(p *Peer, c claim, now time.Duration) error {
	if !p.dialect.isWellFormed(c) {
		return errMalformed
	}
	isFirst := p.out.wanted == nil
	if isFirst || !slices.Equal(c.Held, p.in.claim.Held) {
		p.out.want(c.Held)
	}
	if hasNewStanding := p.in.takeClaim(c); hasNewStanding {
		e.holdings.markChanged()
	}
	p.dialect.followClaim(e, p, isFirst, now)
	return nil
}

func (e *Engine) receiveDigest(p *Peer, d digest, now time.Duration) error {
	if len(d.Latest) > maxRuns || len(d.Awaited) > maxRuns || d.LegacyMetAt > math.MaxInt64 {
		return errMalformed
	}
	e.noteLegacyMeeting(d.LegacyMetAt, now)
	p.takeDigest(&d)
	return nil
}

func (e *Engine) receiveTestimony(p *Peer, t testimony, now time.Duration) error {
	if len(t.Runs) > 2*maxRuns+1 {
		return errMalformed
	}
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
	e.ledger.markDoubtsChanged()
	if t.Meeting {
		e.introduce(p, now)
	}
	return nil
}

// introduce follows the frame that completes a peer's account of itself and of the others.
func (e *Engine) introduce(p *Peer, now time.Duration) {
	if !p.reach(introduced) {
		return
	}
	// An answer that was left over from an earlier stream has not ended the meeting, and will not be repeated.
	if p.in.answered >= p.meetingAsk {
		p.askToMeet(e.clock.stamp(now))
	}
	e.holdings.markChanged()
	e.ledger.markDoubtsChanged()
}

func (e *Engine) receivePulse(p *Peer, state pulse, now time.Duration) error {
	if !state.State.Live() || !state.Pins.Valid() || len(state.Unreached) > topology.MaxMembers {
		return errMalformed
	}
	e.clock.keepUpWith(state.Clock, now)
	if isNews := p.takeState(state.State); isNews {
		e.members.markChanged()
	}
	if isNews := p.in.takeReach(state.Live, state.Unreached); isNews {
		e.members.relayReports(p)
		e.holdings.markChanged()
	}
	e.noteAbsentees(state.Absent, now)
	p.out.takeAsk(state.Ask)

	// The origin of a pin or a flush may die before all have heard, so everyone passes them on.
	if state.Pins.Version > e.promoter.Pins().Version {
		e.promoter.SetPins(state.Pins)
		e.members.tellAll(duePulse)
	}
	if isNews := e.flushes.mergeAll(state.Flushes); isNews {
		e.onFlush(e.flushes.all)
		e.members.tellAll(duePulse)
	}
	return nil
}
