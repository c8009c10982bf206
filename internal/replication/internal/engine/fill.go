package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file is the receiver's side of a fill. source.go is the sender's.

// A filler gets this node's shallow ranges and its holes filled. The state of each fill is in its source's inbound.
type filler struct {
	clock    *clock
	members  *members
	barriers *barriers
	holdings *holdings
	holes    *holes
	ledger   *ledger
	items    *items
	purger   *purger
	life     *lifecycle
	log      *changeLog

	// ask is the barrier that requests wait for, so that they go by the peers' latest claims.
	ask uint64
	// changed means that there may be something new to request.
	changed bool
	// refusedAt is the reading at which this node last refused a change, and counted on a fill to bring it.
	refusedAt uint64
}

// markChanged has requestAll look for something to request.
func (f *filler) markChanged() { f.changed = true }

// awaitNewClaims asks a barrier, and has further requests wait for it.
func (f *filler) awaitNewClaims(now time.Duration) { f.ask = f.barriers.ask(now) }

// admitHoles opens the holes that have been noted. The first of them has requests wait for a barrier,
// whose answers come behind any backlog of changes. One fill then mends all the holes that those leave.
func (f *filler) admitHoles(now time.Duration) {
	if !f.holes.noted.IsEmpty() && f.holes.owed.Empty() {
		f.awaitNewClaims(now)
	}
	f.holes.admitNoted(now)
}

func (f *filler) cancel(ranges topology.Ranges) {
	for _, p := range f.members.peers {
		if p.in.cancelFillIn(ranges) {
			p.out.owe(dueClaim)
		}
	}
}

// requestAll asks for all the fills that can begin. A fill adds to what is here and replaces
// only older versions, so nothing is dropped for it.
func (f *filler) requestAll(now time.Duration) {
	if !f.changed || f.holdings.changed || f.holdings.shallow.Empty() && f.holes.owed.Empty() {
		return
	}
	if f.purger.isBusy() || f.ledger.awaitsWriteOff() {
		return // the items would be dropped as soon as they had come
	}
	if !f.barriers.passed(f.ask, workingPatience, now) {
		return
	}
	f.changed = false
	sources := slices.DeleteFunc(slices.Clone(f.members.peers), func(p *Peer) bool { return p.contact != inStep })
	f.requestShallow(sources, now)
	f.requestOwed(sources, now)
}

// requestShallow asks for each shallow range from the peer that has the deepest replica of it.
func (f *filler) requestShallow(sources []*Peer, now time.Duration) {
	h := f.holdings
	open := f.worthFilling()
	deepest := h.completeFrom
	for _, p := range sources {
		offer := p.offer()
		deepest = deepest.EarlierOf(offer.CompleteFrom, offer.Held.And(open))
		open = open.Without(p.in.request().Ranges)
	}
	open = open.And(h.completeFrom.After(deepest))
	if !open.Empty() && f.peersAreBlank() {
		h.beginFill(open, deepest)
		h.endFill(open, deepest)
		return
	}
	// A source that does not serve a range may be waiting for something itself, so it is the last choice.
	for _, mustServe := range []bool{true, false} {
		for _, p := range sources {
			if open.Empty() {
				return
			}
			offer := p.offer()
			ranges := open.And(offer.Held).Without(offer.CompleteFrom.After(deepest))
			if mustServe {
				ranges = ranges.Without(offer.Unfilled)
			}
			open = open.Without(ranges)
			if !ranges.Empty() && p.in.fill == nil { // or they wait their turn, as it sends one fill at a time
				f.request(p, ranges, now)
			}
		}
	}
}

// requestOwed asks for the ranges with holes, from one holder at a time. The fill of a shallow range comes first.
func (f *filler) requestOwed(sources []*Peer, now time.Duration) {
	open := f.holes.owed.Without(f.holdings.shallow)
	for _, p := range f.members.peers {
		open = open.Without(p.in.request().Ranges)
	}
	for _, isLastResort := range []bool{false, true} {
		for _, p := range sources {
			if p.in.hasSkipped != isLastResort {
				continue
			}
			ranges := f.holes.owedBy(p).And(open)
			open = open.Without(ranges)
			if !ranges.Empty() && p.in.fill == nil {
				f.request(p, ranges, now)
			}
		}
	}
}

// worthFilling returns the shallow ranges that should be asked for now. When a whole cluster
// restarts, the first node that is ready stands in for the rest. They are about to take their
// ranges back, and filling those would only push this node's own items out.
func (f *filler) worthFilling() topology.Ranges {
	shallow, m := f.holdings.shallow, f.members
	isLeaving := func(p *Peer) bool { return p.member.State == topology.Leaving }
	if f.ledger.returnsAwaitedUntil == 0 || f.life.phase != serving || m.anyLive(isLeaving) {
		return shallow
	}
	return shallow.And(m.ownRanges())
}

// peersAreBlank reports whether there is nothing to fill from, as in a new cluster. Each
// fill costs its source a barrier, and those would swamp a large cluster while it forms.
func (f *filler) peersAreBlank() bool {
	mayHaveItems := func(p *Peer) bool { return !p.in.isBlank || p.in.answered < f.ask }
	hasWritten := func(r *run) bool { return r.latest != 0 }
	knowsOfWrites := f.log.end != 0 || f.refusedAt != 0 || slices.ContainsFunc(f.ledger.runs, hasWritten)
	return !knowsOfWrites && !f.members.anyLive(mayHaveItems)
}

func (f *filler) request(p *Peer, ranges topology.Ranges, now time.Duration) {
	p.in.fill = &fill{request: fillRequest{
		ID:      f.clock.stamp(now),
		Ranges:  ranges,
		MaySkip: !p.in.hasSkipped,
		Live:    f.members.liveCount(),
		AsOf:    max(f.ask, f.items.store.Forgotten(), f.refusedAt, f.holes.open.Latest(), 1),
	}}
	p.out.owe(dueClaim)
}

// takeBasis lets a fill begin, or brings its basis up to date.
func (f *filler) takeBasis(source *Peer, b basis, now time.Duration) error {
	if len(b.Current) > maxRuns || len(b.Heard) > maxRuns {
		return errMalformed
	}
	f.ledger.markDoubtsChanged()
	current := source.in.fill
	if current == nil || current.request.ID != b.ID {
		return nil
	}
	b.Ranges = b.Ranges.And(current.request.Ranges)
	current.basis = &b
	if b.WillSave {
		current.spareRoomOnly = b.Ranges.Without(f.members.ownRanges())
	}
	f.items.noteEvicted(b.Evicted)
	f.skipWhatCannotMatter(&b)
	f.holdings.beginFill(b.Ranges, b.Oldest)
	f.inheritDoubts(source, &b, now)
	return nil
}

// skipWhatCannotMatter counts as heard what absent runs wrote before the oldest item here. The
// source's place in their logs then stands, even for writes that have not been reported yet.
func (f *filler) skipWhatCannotMatter(b *basis) {
	for _, boot := range slices.Sorted(maps.Keys(b.Heard)) {
		if boot != f.members.self.Boot {
			f.ledger.enter(boot)
		}
	}
	oldest := f.holdings.oldest.EarliestIn(f.holdings.held)
	for _, r := range f.ledger.runs {
		if !r.isLive() {
			r.hearUpTo(min(oldest, b.Heard[r.boot]))
		}
	}
}

// inheritDoubts makes this node as unsure as a fill's source is. The items may have been replaced
// by whatever the source had not heard, so this node must hear that again, after them.
func (f *filler) inheritDoubts(source *Peer, b *basis, now time.Duration) {
	for _, r := range f.ledger.runs {
		if b.isCurrentWith(r, source) || r.passedOver() <= b.Heard[r.boot] {
			continue
		}
		r.rewindTo(b.Heard[r.boot])
		f.holdings.markChanged()
		if r.peer != nil {
			r.peer.resume(f.clock.stamp(now))
		}
	}
}

func (b *basis) isCurrentWith(r *run, source *Peer) bool {
	return r == source.run || slices.Contains(b.Current, r.boot)
}

func (f *filler) finish(source *Peer, id uint64, now time.Duration) {
	f.ledger.markDoubtsChanged()
	if current := source.in.fill; current != nil && current.request.ID == id {
		source.dialect.endFill(f, source, now)
	}
}

// endByBasis takes over what a fill's items are good for.
func (f *filler) endByBasis(source *Peer, now time.Duration) {
	current := source.in.fill
	if current.basis == nil {
		return
	}
	b := current.basis
	f.inheritDoubts(source, b, now)
	// A source that is out of touch with a writer may lack the very change that left a hole here.
	isUnheard := func(p *Peer) bool { return !b.isCurrentWith(p.run, source) }
	if !f.members.anyLive(isUnheard) {
		f.holes.closeBy(b, current.request.ID)
	}
	f.holes.noteFilled(source, b, current.request.ID, now)
	f.holdings.endFill(b.Ranges, b.CompleteFrom)
	source.in.endFill()
}
