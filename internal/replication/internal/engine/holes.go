package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// holes are the ranges in which this node may lack an item that another holder has, for any
// reason but eviction. Each other holder owes it a fill there, until one that lacks nothing has given it.
//
// A hole does not make a replica shallower. If it did, two replicas that lacked different items
// would be ranked, and only one of them would be filled.
type holes struct {
	clock    *clock
	members  *members
	holdings *holdings

	// noted is where holes have been found since the last review.
	noted timeline.Arcs
	// open has the reading of the latest hole in each range. A fill mends it only if it was asked for later.
	open     timeline.Timeline
	openedAt time.Duration // when that last grew
	// owed is where a peer that this node has met owes it a fill. It is a subset of what is held.
	owed topology.Ranges
	// unrepaired is owed, and also where a member that is expected back will owe a fill.
	unrepaired topology.Ranges
	// count is how many times a hole has been found.
	count uint64

	// salvaged is where this node has kept part of a fill that nobody can finish, and since when.
	// Those items are from before any replica is complete, so they leave a hole in all the others.
	salvaged timeline.Timeline
}

// follow has holes gathered by the arcs of a new view.
func (h *holes) follow(view *topology.View) { h.noted.Follow(view) }

// note records a hole at one key's position.
func (h *holes) note(position uint32) {
	h.noted.Note(position, 1)
	h.count++
}

// admitNoted opens the holes that have been noted.
func (h *holes) admitNoted(now time.Duration) {
	if !h.noted.IsEmpty() {
		h.reopen(h.noted.Take().After(nil), now)
	}
}

// noteAcross records a hole that may be anywhere in some ranges.
func (h *holes) noteAcross(ranges topology.Ranges, now time.Duration) {
	if !ranges.Empty() {
		h.count++
		h.reopen(ranges, now)
	}
}

// reopen has every other holder of some ranges owe a fill, even if it has just given one.
func (h *holes) reopen(ranges topology.Ranges, now time.Duration) {
	h.openSince(ranges, h.clock.stamp(now), now)
}

func (h *holes) openSince(ranges topology.Ranges, reading uint64, now time.Duration) {
	if !ranges.Empty() {
		h.open = h.open.LaterOf(timeline.Uniform(ranges, reading))
		h.openedAt = now
		h.holdings.markChanged()
	}
}

// ranges returns where there are open holes, whether or not anyone owes a fill for them.
func (h *holes) ranges() topology.Ranges { return h.open.After(nil) }

// noteDown is for a peer that has gone down with a fill still owed. It may have given the
// missing items to another holder, after that one had filled this node.
func (h *holes) noteDown(p *Peer, now time.Duration) { h.reopen(h.owedBy(p), now) }

// closeBy closes the holes from before a reading, where the source of a fill lacked nothing.
func (h *holes) closeBy(b *basis, askedAt uint64) {
	isShallower := b.CompleteFrom.After(h.holdings.completeFrom)
	lacksNothing := b.Ranges.Without(isShallower).Without(b.Holes)
	foundSince := h.open.Since(askedAt).After(nil)
	h.open = h.open.Outside(lacksNothing.Without(foundSince))
}

// noteFilled takes the basis of a fill that has ended, before the holdings do. The fill was asked for at a reading.
func (h *holes) noteFilled(source *Peer, b *basis, askedAt uint64, now time.Duration) {
	// Where this node is about to count as deep as the source, it takes over the source's holes too.
	deepened := h.holdings.completeFrom.After(b.CompleteFrom).And(b.Ranges)
	h.openSince(b.Holes.And(deepened), askedAt, now)

	filled := h.wantedFrom(source).After(nil).And(b.Ranges).Without(b.Skipped)
	source.in.noteFilled(timeline.Uniform(filled, askedAt), !b.Skipped.Empty())
}

// wantedFrom returns the readings after which a fill from a peer must have been asked for.
func (h *holes) wantedFrom(p *Peer) timeline.Timeline { return h.open.LaterOf(p.in.claim.Salvaged) }

// owedBy returns where a peer has yet to fill this node.
func (h *holes) owedBy(p *Peer) topology.Ranges {
	if len(h.open) == 0 && len(p.in.claim.Salvaged) == 0 {
		return nil
	}
	return h.wantedFrom(p).After(p.in.filledAt).And(h.holdings.held).And(p.offer().Held)
}

// review works out what is owed, and what this node has salvaged.
func (h *holes) review(view *topology.View, now time.Duration) {
	// If every holder had a hole, a member that is away may have the items. Those are looked for as long as it is.
	if now-h.openedAt > forgetPeerAfter {
		h.open = h.open.Within(h.owed)
	}
	h.open = h.open.Within(h.holdings.held)

	var awaited topology.Ranges
	h.owed = nil
	for _, p := range h.members.peers {
		switch {
		case p.Introduced():
			h.owed = h.owed.Or(h.owedBy(p))
		case !p.gone && len(h.open) > 0:
			holds := p.offer().Held.Or(view.RangesOf(view.Index(p.member.Addr)))
			awaited = awaited.Or(h.open.After(p.in.filledAt).And(holds))
		}
	}
	h.unrepaired = h.owed.Or(awaited)

	partial := h.holdings.completeFrom.After(h.holdings.oldest).Without(h.holdings.shallow)
	h.salvaged = h.salvaged.Within(partial)
	if fresh := partial.Without(h.salvaged.After(nil)); !fresh.Empty() {
		h.salvaged = h.salvaged.LaterOf(timeline.Uniform(fresh, h.clock.stamp(now)))
	}
}

// areMended reports whether nothing more can be had from the peers that are running.
func (h *holes) areMended() bool { return h.noted.IsEmpty() && h.owed.Empty() }

// Holes returns the fraction of this node's ranges that have holes, and how many times it has found one.
func (e *Engine) Holes() (share float64, found uint64) {
	return e.holdings.shareOf(e.holes.unrepaired), e.holes.count
}
