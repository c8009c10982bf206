package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file is the receiver's side of a fill. source.go is the sender's.

const (
	// lateChange is the age at which a change is no longer merely in flight.
	lateChange = time.Second
	// refusalLull without a refusal means that a backlog of late changes has been worked through.
	refusalLull = 250 * time.Millisecond
)

// fills is what this node's requests for fills have in common.
type fills struct {
	// ask is the barrier that requests wait for, so that they go by the peers' latest claims.
	ask uint64
	// changed means that there may be something new to request.
	changed bool

	// refused is where late changes could not be stored, and refusedBelow is after them all.
	// A peer that had them in time can fill those in.
	refused      topology.ArcSet
	refusedBelow uint64
	refusedAt    time.Duration
}

// noteRefusal records a hole in a range, if the change had been held up. Other refusals are
// usual in a full cache: a touch of an item that was evicted here, or a change that just
// missed the eviction of a later one.
func (e *Engine) noteRefusal(writer *run, r *record, now time.Duration) {
	h := &e.holdings
	wasHeldUp := !h.followed(r.position, r.version) || now-e.clock.timeOf(r.version) > lateChange
	if isTouch := !r.isDelete() && hlc.Token(r.version) != r.version; isTouch {
		// Its version is its item's, and says nothing of when it was made.
		wasHeldUp = writer.isFarAhead()
	}
	awaitsFill := r.version < h.oldest.at(r.position)
	if wasHeldUp && !awaitsFill {
		e.fills.noteHole(r, now)
	}
}

func (f *fills) noteHole(r *record, now time.Duration) {
	f.refused.Add(r.position)
	f.refusedBelow = max(f.refusedBelow, hlc.Token(r.version)+hlc.Span(time.Microsecond))
	f.refusedAt = now
}

// admitRefusals records that some ranges are less complete than they were.
func (e *Engine) admitRefusals(now time.Duration) {
	if e.fills.refused.Empty() || now-e.fills.refusedAt < refusalLull {
		return
	}
	ranges := e.fills.refused.Take()
	e.holdings.lose(ranges, e.fills.refusedBelow)
	e.fills.refusedBelow = 0
	e.cancelFills(ranges) // they may have passed those keys before their source had the changes
	e.fills.ask = e.barriers.ask(now)
}

func (e *Engine) cancelFills(ranges topology.Ranges) {
	for _, p := range e.members.peers {
		if p.in.cancelFillIn(ranges) {
			p.out.due |= dueClaim
		}
	}
}

// requestFills asks for each shallow range from the peer that has the deepest replica of it.
// A fill adds to what is here and replaces only older versions, so nothing is dropped for it.
func (e *Engine) requestFills(now time.Duration) {
	h := &e.holdings
	if !e.fills.changed || h.shallow.Empty() || h.changed {
		return
	}
	if e.purger.isBusy() || e.ledger.awaitsWriteOff() {
		return // the items would be dropped as soon as they had come
	}
	if !e.barriers.passed(e.fills.ask, workingPatience, now) {
		return
	}
	e.fills.changed = false

	open := h.shallow
	deepest := h.completeFrom
	sources := slices.DeleteFunc(slices.Clone(e.members.peers), func(p *Peer) bool { return p.contact != inStep })
	for _, p := range sources {
		offer := p.offer()
		deepest = deepest.earlierOf(offer.CompleteFrom, offer.Held.And(open))
		open = open.Without(p.in.request().Ranges)
	}
	open = open.And(h.completeFrom.after(deepest))
	// A source that does not serve a range may be waiting for something itself, so it is the last choice.
	for _, mustServe := range []bool{true, false} {
		for _, p := range sources {
			if open.Empty() {
				return
			}
			offer := p.offer()
			ranges := open.And(offer.Held).Without(offer.CompleteFrom.after(deepest))
			if mustServe {
				ranges = ranges.Without(offer.Unfilled)
			}
			open = open.Without(ranges)
			if !ranges.Empty() && p.in.fill == nil { // or they wait their turn, as it sends one fill at a time
				e.requestFill(p, ranges, now)
			}
		}
	}
}

func (e *Engine) requestFill(p *Peer, ranges topology.Ranges, now time.Duration) {
	p.in.fill = &fill{request: fillRequest{
		ID:     e.clock.stamp(now),
		Ranges: ranges,
		Live:   e.members.liveCount(),
		AsOf:   max(e.fills.ask, e.items.store.Forgotten(), 1),
	}}
	p.out.due |= dueClaim
}

// takeBasis makes this node as unsure as the source is. Items come with all that their
// source had not heard, so this node has not heard that either, as far as they go.
func (e *Engine) takeBasis(source *Peer, b basis, now time.Duration) error {
	if len(b.Current) > maxRuns || len(b.Heard) > maxRuns {
		return errMalformed
	}
	f := source.in.fill
	if f == nil || f.request.ID != b.ID {
		return nil
	}
	b.Ranges = b.Ranges.And(f.request.Ranges)
	f.basis = &b
	e.holdings.beginFill(b.Ranges, b.Oldest)
	for _, r := range e.ledger.runs {
		isCurrent := r == source.run || slices.Contains(b.Current, r.boot)
		if isCurrent || r.heard <= b.Heard[r.boot] {
			continue
		}
		r.heard = b.Heard[r.boot]
		if r.peer != nil {
			e.resume(r.peer, now)
		}
	}
	e.blockDoubtful(now)
	return nil
}

// takeFillItem refuses what the basis does not cover, such as the rest of a fill that was cancelled.
func (e *Engine) takeFillItem(source *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	h := &e.holdings
	isTooOld := r.version < h.oldest.at(r.position)
	if source.legacy && isTooOld { // it sends no basis
		h.beginFill(source.in.claim.Held.And(h.held), nil)
	}
	isCovered := source.in.expects(r.position) && !isTooOld
	if !source.legacy && !isCovered {
		return
	}
	refused := e.items.takeFill(r, hash, horizon, now)
	if sourceWasHeldUp := now-e.clock.timeOf(horizon) > lateChange; refused && sourceWasHeldUp {
		e.fills.noteHole(r, now)
	}
}

func (e *Engine) finishFill(source *Peer, id uint64) {
	f := source.in.fill
	switch {
	case f == nil || f.request.ID != id:
		return
	case source.legacy: // it sends only what it still has, which its claim has just said
		ranges := f.request.Ranges.And(source.in.claim.served())
		e.holdings.beginFill(ranges, nil)
		e.holdings.endFill(ranges, nil)
	case f.basis == nil:
		return
	default:
		e.holdings.endFill(f.basis.Ranges, f.basis.CompleteFrom)
	}
	source.in.fill = nil
}
