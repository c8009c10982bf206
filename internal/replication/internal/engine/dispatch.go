package engine

import (
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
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

	journals   []*Journal
	log        changeLog
	writes     ownWrites
	strays     routedStrays
	nextTurnAt time.Duration
}

func (d *dispatcher) emptyJournals(now time.Duration) {
	for _, j := range d.journals {
		taken, lost := j.take()
		for next := range entries(taken) {
			next.position = ring.Position(next.key)
			switch next.kind {
			case kindUsed:
				d.members.tellOfUse(next)
			case kindLost:
				d.items.takeLoss(next, now)
			default:
				d.takeChange(next, now)
			}
		}
		d.log.seal(now)
		if lost != nil {
			d.noteLostChanges(lost.Ranges(), now)
		}
	}
}

func (d *dispatcher) takeChange(change entry, now time.Duration) {
	isRouted := change.kind == kindRouted
	change.kind = kindChange
	d.logChange(change, now)
	d.onChange(change.key)
	if !d.life.knowsItsRanges() || d.holdings.held.Contains(change.position) {
		return
	}
	d.items.markStray(change.key, now)
	if isRouted {
		d.strays.add(change, d.log.openStamp)
	}
}

// logChange adds a change to the log's open segment, which the caller must seal before it takes
// changes that may be later than that segment's stamp.
func (d *dispatcher) logChange(change entry, now time.Duration) {
	if !d.log.isOpen() {
		d.log.begin(d.clock.stamp(now))
	}
	d.writes.open.Note(change.position, d.log.openStamp)
	if full := d.log.add(change); full {
		d.log.seal(now)
	}
}

// noteLostChanges is for changes that a journal had no room for. They make a gap in every stream.
func (d *dispatcher) noteLostChanges(ranges topology.Ranges, now time.Duration) {
	stamp := d.clock.stamp(now)
	d.writes.close(now)
	d.writes.addPeriod(timeline.Uniform(ranges, stamp), now)
	d.log.breakAt(stamp)
}

// tendStreams gives every stream what is due to it. isAwaited means that something
// waits for the log to be delivered.
func (d *dispatcher) tendStreams(isAwaited bool, now time.Duration) {
	closed := d.writes.takeClosed(now)
	d.writes.reportDue(now)
	d.reportLastWrites(now)

	isLeaving := d.life.departure >= pausing
	d.sendReports(isLeaving, now)
	d.giveNextTurn(now)
	for _, p := range d.members.peers {
		if !p.out.isOpen() {
			continue
		}
		if isLeaving || isAwaited || len(closed) > 0 && p.wouldSeemBehind(closed) {
			p.out.oweMark()
		}
		d.feed(p, now)
		// The answer that ends a meeting vouches for a claim that has taken the peer into account.
		if p.contact == inStep || p.Introduced() && !d.holdings.changed {
			p.out.answer(&d.log, p.dialect, d.hadItems())
		}
	}
	d.trimLog()
	d.removeDeliveredStrays(now)
}

// sendReports has the new reports sent to the witnesses, and to each peer that may lack
// the writes which they tell of.
func (d *dispatcher) sendReports(toAll bool, now time.Duration) {
	witnesses := witnessChoice{ownZone: d.members.self.Zone}
	for p := range d.members.peersAfter(d.members.self.Addr) {
		if !p.out.isOpen() {
			continue
		}
		_, lag := p.out.backlog(&d.log, now)
		mayLackWrites := lag >= reportLag || p.contact != inStep
		if mayLackWrites || witnesses.takes(p) || toAll {
			d.sendReport(p)
		}
	}
}

func (d *dispatcher) sendReport(p *Peer) {
	if p.out.reportedTo < d.writes.reportedTo {
		p.out.owe(dueEvidence)
	}
}

// giveNextTurn tells one peer in each reportInterval of the reports, and of its place in the log.
// It is the one that has waited longest for a turn.
func (d *dispatcher) giveNextTurn(now time.Duration) {
	if now < d.nextTurnAt {
		return
	}
	d.nextTurnAt = now + reportInterval
	var longest *Peer
	for p := range d.members.peersAfter(d.members.self.Addr) {
		isOutOfDate := p.out.reportedTo < d.writes.reportedTo || p.out.marked < d.log.end
		if p.out.isOpen() && isOutOfDate && (longest == nil || p.out.turnAt < longest.out.turnAt) {
			longest = p
		}
	}
	if longest != nil {
		longest.out.takeTurn(now)
		d.sendReport(longest)
	}
}

// feed gives a peer its changes from the log, and tells it the place that they bring it to.
func (d *dispatcher) feed(p *Peer, now time.Duration) {
	if p.out.hasFallenOff(&d.log) {
		d.skipGap(p, now)
	}
	p.out.feedAndMark(&d.log, p.dialect)
}

// wouldSeemBehind reports whether a report shows writes in the peer's ranges, beyond the place
// that it has been told. If its ring is not quite this node's, a write may be in an arc that
// it partly holds, and yet not be for it.
func (p *Peer) wouldSeemBehind(wrote timeline.Timeline) bool {
	return !wrote.After(timeline.Everywhere(p.out.marked)).And(p.in.claim.Held).Empty()
}

// skipGap tells a peer that some changes are no longer to be had, and where they were.
func (d *dispatcher) skipGap(p *Peer, now time.Duration) {
	p.dialect.explainGap(d, p, now)
	p.out.skipTo(d.log.trimmed)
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

// hadItems reports whether a client or a peer has ever changed an item on this node, or it may have started with some.
func (d *dispatcher) hadItems() bool {
	return d.log.end != 0 || d.items.counts.Applied > 0 || d.life.isRecalled
}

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
	d.writes.reportAll(now)
	for _, p := range d.members.peers {
		if p.out.connected {
			p.out.requestReceipt(p.dialect)
		}
	}
}

func (d *dispatcher) newJournal() *Journal {
	j := new(Journal)
	d.journals = append(d.journals, j)
	return j
}
