package engine

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/ring"
)

// This file takes clients' changes from the journals, through the log, to each peer's outbox.

func (e *Engine) emptyJournals(now time.Duration) {
	for _, j := range e.journals {
		taken, lost := j.take()
		for next := range entries(taken) {
			next.position = ring.Position(next.key)
			if next.kind == kindUsed {
				e.members.tellOfUse(next)
				continue
			}
			e.logChange(next, now)
			e.promoter.noteChange(next.key)
			if e.life.holdsRanges() && !e.holdings.held.Contains(next.position) {
				e.items.markStray(next.key, now)
			}
		}
		if lost != nil {
			e.sealLog(now)
			e.writes.close(now)
			e.writes.latest = e.clock.stamp(now)
			e.writes.addPeriod(lost.Ranges(), now)
			e.log.breakAt(e.writes.latest)
		}
	}
	e.sealLog(now)
}

func (e *Engine) logChange(change entry, now time.Duration) {
	e.writes.open.Add(change.position)
	if full := e.log.add(change); full {
		e.sealLog(now)
	}
}

func (e *Engine) sealLog(now time.Duration) {
	if len(e.log.open) > 0 {
		e.writes.latest = e.clock.stamp(now)
		e.log.seal(e.writes.latest, now)
	}
}

// tendStreams gives every stream what is due to it. It reports whether a fill could go on at once.
func (e *Engine) tendStreams(now time.Duration) (more bool) {
	// Peers that have had no changes are told their place now and then, or sooner if something waits for it.
	periodClosed := e.writes.closeIfDue(now)
	markAll := periodClosed || e.purger.isBusy() || e.life.departure >= pausing
	e.report(e.writes.takeReport(now))
	e.reportLastWrites(now)

	for _, p := range e.members.peers {
		if !p.out.connected || p.out.wanted == nil {
			continue
		}
		if p.out.hasFallenOff(&e.log) {
			e.skipGap(p, now)
		}
		if fed := p.out.feed(&e.log); fed || markAll || p.out.isMarkOwed {
			p.out.mark(p.legacy)
			p.out.isMarkOwed = p.out.marked < e.log.end
		}
		if p.Introduced() && !e.holdings.changed {
			p.out.answer(&e.log, p.legacy)
		}
		if e.stepFill(p, now) {
			more = true
		}
	}
	e.trimLog()
	return more
}

func (e *Engine) report(wrote timeline) {
	if len(wrote) == 0 {
		return
	}
	for _, p := range e.members.peers {
		if p.out.connected {
			p.out.reportOwn(wrote)
		}
	}
}

// skipGap tells a peer that some changes are no longer to be had, and where they were.
func (e *Engine) skipGap(p *Peer, now time.Duration) {
	wrote := e.writes.upToNow(now)
	if p.legacy {
		if !p.out.hasSentGap() {
			p.out.doubt = nil
		}
		p.out.doubt = p.out.doubt.Or(wrote.after(everywhere(p.out.cursor)))
		p.out.due |= dueClaim
	} else {
		p.out.reportOwn(wrote)
	}
	p.out.outbox.push(entry{kind: kindGap, version: e.log.trimmed})
	p.out.gapEnd = p.out.outbox.end()
	p.out.moveTo(e.log.trimmed)
}

func (e *Engine) trimLog() {
	before := e.log.trimmed
	needed := uint64(math.MaxUint64)
	for _, p := range e.members.peers {
		if !p.out.hasFallenOff(&e.log) {
			needed = min(needed, p.out.delivered)
		}
	}
	e.log.trim(needed)
	for _, p := range e.members.peers {
		if p.out.cursor >= before && p.out.hasFallenOff(&e.log) {
			e.counts.Gaps++
		}
	}
}

// deliveredToAll returns the place in the log that every live peer has acknowledged.
func (e *Engine) deliveredToAll() uint64 {
	place := e.log.end
	for _, p := range e.members.peers {
		if p.Alive() {
			place = min(place, p.out.delivered)
		}
	}
	return place
}

// tellOfUse passes on that a key is being read. It is only a hint, so a busy stream does without.
func (m *members) tellOfUse(use entry) {
	for _, p := range m.peers {
		if p.out.hasRoom() && p.out.wanted.MayContain(use.position) {
			p.out.outbox.push(use)
		}
	}
}
