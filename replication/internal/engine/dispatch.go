package engine

import (
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/ring"
)

// A dispatcher takes clients' changes from the journals, through the log, to each peer's outbox.
type dispatcher struct {
	clock    *clock
	members  *members
	life     *lifecycle
	holdings *holdings
	items    *items
	onChange func(key []byte)

	journals     []*Journal
	log          changeLog
	writes       ownWrites
	slowReportAt time.Duration
}

func (d *dispatcher) emptyJournals(now time.Duration) {
	for _, j := range d.journals {
		taken, lost := j.take()
		for next := range entries(taken) {
			next.position = ring.Position(next.key)
			if next.kind == kindUsed {
				d.members.tellOfUse(next)
				continue
			}
			d.logChange(next, now)
			d.onChange(next.key)
			if d.life.holdsRanges() && !d.holdings.held.Contains(next.position) {
				d.items.markStray(next.key, now)
			}
		}
		if lost != nil {
			d.sealLog(now)
			d.writes.close(now)
			d.writes.latest = d.clock.stamp(now)
			d.writes.addPeriod(lost.Ranges(), now)
			d.log.breakAt(d.writes.latest)
		}
	}
	d.sealLog(now)
}

func (d *dispatcher) logChange(change entry, now time.Duration) {
	d.writes.open.Add(change.position)
	if full := d.log.add(change); full {
		d.sealLog(now)
	}
}

func (d *dispatcher) sealLog(now time.Duration) {
	if len(d.log.open) > 0 {
		d.writes.latest = d.clock.stamp(now)
		d.log.seal(d.writes.latest, now)
	}
}

// tendStreams gives every stream what is due to it. isAwaited means that something
// waits for the log to be delivered.
func (d *dispatcher) tendStreams(isAwaited bool, now time.Duration) {
	// Peers that have had no changes are told their place now and then, or sooner if something waits for it.
	periodClosed := d.writes.closeIfDue(now)
	isSlowTurn := now >= d.slowReportAt
	if isSlowTurn {
		d.slowReportAt = now + slowReportInterval
	}
	isLeaving := d.life.departure >= pausing
	markAll := isSlowTurn || isAwaited || isLeaving
	witnesses := 0
	d.report(d.writes.takeReport(now))
	d.reportLastWrites(now)

	for _, p := range d.members.peers {
		if !p.out.isOpen() {
			continue
		}
		if p.out.hasFallenOff(&d.log) {
			d.skipGap(p, now)
		}
		_, lag := p.out.backlog(&d.log, now)
		isLagging := lag >= reportInterval
		isWitness := !isLagging && p.contact == inStep && witnesses < promptWitnesses
		if isWitness {
			witnesses++
		}
		isPrompt := isWitness || isLagging || p.contact != inStep
		if len(p.out.news.own) > 0 && (isPrompt || isSlowTurn || isLeaving) {
			p.out.due |= dueEvidence
		}
		// A report has one stamp for its whole period, so a holder must be told a place beyond that.
		fed := p.out.feed(&d.log)
		p.out.wasFed = p.out.wasFed || fed
		endsItsPeriod := periodClosed && (isPrompt || p.out.wasFed)
		if fed || markAll || endsItsPeriod || p.out.isMarkOwed {
			p.out.mark(p.legacy)
			p.out.isMarkOwed = p.out.marked < d.log.end
		}
		if periodClosed {
			p.out.wasFed = false
		}
		// The answer that ends a meeting vouches for a claim that has taken the peer into account.
		if p.contact == inStep || p.Introduced() && !d.holdings.changed {
			p.out.answer(&d.log, p.legacy, d.hadItems())
		}
	}
	d.trimLog()
}

func (d *dispatcher) report(wrote timeline) {
	if len(wrote) == 0 {
		return
	}
	for _, p := range d.members.peers {
		if p.out.connected {
			p.out.news.own = p.out.news.own.laterOf(wrote) // tendStreams decides when it is sent
		}
	}
}

// skipGap tells a peer that some changes are no longer to be had, and where they were.
func (d *dispatcher) skipGap(p *Peer, now time.Duration) {
	wrote := d.writes.upToNow(now)
	if p.legacy {
		if !p.out.hasSentGap() {
			p.out.doubt = nil
		}
		p.out.doubt = p.out.doubt.Or(wrote.after(everywhere(p.out.cursor)))
		p.out.due |= dueClaim
	} else {
		p.out.reportOwn(wrote)
	}
	p.out.outbox.push(entry{kind: kindGap, version: d.log.trimmed})
	p.out.gapEnd = p.out.outbox.end()
	p.out.moveTo(d.log.trimmed)
}

func (d *dispatcher) trimLog() {
	before := d.log.trimmed
	needed := uint64(math.MaxUint64)
	for _, p := range d.members.peers {
		if !p.out.hasFallenOff(&d.log) {
			needed = min(needed, p.out.delivered)
		}
	}
	d.log.trim(needed)
	for _, p := range d.members.peers {
		if p.out.cursor >= before && p.out.hasFallenOff(&d.log) {
			d.items.counts.Gaps++
		}
	}
}

// hadItems reports whether a client or a peer has ever changed an item on this node.
func (d *dispatcher) hadItems() bool { return d.log.end != 0 || d.items.counts.Applied > 0 }

// deliveredToAll returns the place in the log that every live peer has acknowledged.
func (d *dispatcher) deliveredToAll() uint64 {
	place := d.log.end
	for _, p := range d.members.peers {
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

func (d *dispatcher) hasDeliveredAll() bool {
	return d.hasEmptiedJournals() && d.deliveredToAll() >= d.log.end
}

func (d *dispatcher) hasEmptiedJournals() bool {
	return !slices.ContainsFunc(d.journals, func(j *Journal) bool { return !j.isIdle() })
}

// reportLastWrites does without the usual delay, since this node will not be there to report
// later. A member that is away must still learn of those writes from the others.
func (d *dispatcher) reportLastWrites(now time.Duration) {
	isOverdue := now-d.life.departureSince > reportDelay
	if d.life.departure != aside || d.writes.allReported() || !d.hasDeliveredAll() && !isOverdue {
		return
	}
	d.report(d.writes.takeFinalReport(now))
	for _, p := range d.members.peers {
		if p.out.connected && !p.legacy {
			// Only batches are acknowledged, so this shows that the report ahead of it has arrived.
			p.out.outbox.push(entry{kind: kindPlace, version: p.out.marked})
		}
	}
}
