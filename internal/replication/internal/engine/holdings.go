package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// holdings are the ranges that this node holds, and the standing of each.
type holdings struct {
	held    topology.Ranges
	surplus topology.Ranges // held, though the ring gives it to others

	// These three readings are zero outside held, and oldest is at most either of the others.
	//
	// No item in the range is older than oldest.
	// The range has every item from completeFrom on, but for holes and those evicted. Of two
	// replicas, the one for which that is earlier is the deeper.
	// This node has followed the range's changes from followedFrom on. An older change
	// that arrives may have been replaced already, by one that left no trace here.
	oldest, completeFrom, followedFrom timeline.Timeline
	latestFollowedFrom                 uint64

	// These are subsets of held, which review works out.
	shallow topology.Ranges // some peer has a deeper replica
	filling topology.Ranges // a peer that serves it has a deeper replica
	blocked topology.Ranges // items may have been replaced by changes that have yet to arrive

	// releasing is what has been safe to release for all the time before releaseAt.
	releasing  topology.Ranges
	releaseAt  time.Duration
	releaseAsk uint64 // the barrier that was started then, or zero

	// changed means that what review works out is out of date.
	changed bool
}

// markChanged has everything that review works out done anew at the next decision.
func (h *holdings) markChanged() { h.changed = true }

// takeChanged reports whether a review is needed, and counts it as done.
func (h *holdings) takeChanged() bool {
	changed := h.changed
	h.changed = false
	return changed
}

// findSurplus takes what the ring gives this node. The surplus grows only while the ring is calm.
func (h *holdings) findSurplus(assigned topology.Ranges, ringIsCalm bool) {
	if ringIsCalm {
		h.surplus = h.held
	}
	h.surplus = h.surplus.Without(assigned)
}

func (h *holdings) block(ranges topology.Ranges) { h.blocked = ranges }

func (h *holdings) noteCompared(shallow, filling topology.Ranges) {
	h.shallow = shallow
	h.filling = filling
}

// gain starts to hold some ranges, with nothing in them from before a reading.
func (h *holdings) gain(ranges topology.Ranges, reading uint64) {
	h.held = h.held.Or(ranges)
	h.startAfresh(timeline.Uniform(ranges, reading))
}

// startAfresh records that the items below some readings are being dropped.
func (h *holdings) startAfresh(below timeline.Timeline) {
	below = below.Within(h.held)
	h.oldest = h.oldest.LaterOf(below)
	h.completeFrom = h.completeFrom.LaterOf(below)
	h.setFollowedFrom(h.followedFrom.LaterOf(below))
}

func (h *holdings) release(ranges topology.Ranges) {
	h.held = h.held.Without(ranges)
	h.surplus = h.surplus.Without(ranges)
	h.releasing = nil
	h.oldest = h.oldest.Outside(ranges)
	h.completeFrom = h.completeFrom.Outside(ranges)
	h.setFollowedFrom(h.followedFrom.Outside(ranges))
}

func (h *holdings) setFollowedFrom(readings timeline.Timeline) {
	h.followedFrom = readings
	h.latestFollowedFrom = readings.Latest()
	h.markChanged()
}

// followed reports whether this node was following a position's changes at a version.
func (h *holdings) followed(position uint32, version uint64) bool {
	return version >= h.latestFollowedFrom || version >= h.followedFrom.At(position)
}

// hasDropped reports whether an item of some version would have been purged from a position.
func (h *holdings) hasDropped(position uint32, version uint64) bool {
	return !h.held.Contains(position) || !h.followed(position, version)
}

// beginFill makes room for a peer's items, which are older than those here.
func (h *holdings) beginFill(ranges topology.Ranges, peersOldest timeline.Timeline) {
	h.oldest = h.oldest.EarlierOf(peersOldest, ranges)
	h.markChanged()
}

// endFill records that this node has all of a peer's items in some ranges.
func (h *holdings) endFill(ranges topology.Ranges, peersCompleteFrom timeline.Timeline) {
	h.completeFrom = h.completeFrom.EarlierOf(peersCompleteFrom, ranges).LaterOf(h.oldest)
	h.markChanged()
}

// shareOf returns some ranges as a fraction of those that are held.
func (h *holdings) shareOf(ranges topology.Ranges) float64 {
	if ranges.Empty() {
		return 0
	}
	return ranges.Share() / h.held.Share()
}

// correct applies a correction of this node's clock to every reading.
func (h *holdings) correct(corrected func(reading uint64) uint64) {
	h.oldest = h.oldest.Mapped(corrected)
	h.completeFrom = h.completeFrom.Mapped(corrected).LaterOf(h.oldest)
	h.setFollowedFrom(h.followedFrom.Mapped(corrected).LaterOf(h.oldest))
}

// deeperAt returns where a peer's replica is deeper than this node's.
func (h *holdings) deeperAt(peers *standing) topology.Ranges {
	return h.completeFrom.After(peers.CompleteFrom).And(peers.Held)
}

// coveredBy returns where a peer could take this node's place: it serves the range, means
// to keep it, and has all that this node has.
func (h *holdings) coveredBy(peers *standing) topology.Ranges {
	shallower := peers.CompleteFrom.After(h.completeFrom)
	return peers.served().Without(peers.Surplus).Without(shallower)
}

// planRelease takes what is safe to release at this moment, and the time for a release that is not yet planned.
func (h *holdings) planRelease(safe topology.Ranges, at time.Duration) {
	h.releasing = h.releasing.And(safe)
	if h.releasing.Empty() {
		h.releasing = safe
		h.releaseAt = at
		h.releaseAsk = 0
	}
}

// postponeRelease has the planned release wait until a time at least, and for a new barrier.
func (h *holdings) postponeRelease(until time.Duration) {
	h.releaseAt = max(h.releaseAt, until)
	h.releaseAsk = 0
}

// askToRelease names the barrier that the successors must answer.
func (h *holdings) askToRelease(ask uint64) { h.releaseAsk = ask }
