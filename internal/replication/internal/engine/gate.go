package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// A Gate tells the event loops, without a lock, what they may serve.
type Gate struct {
	openUntil, holdUntil atomic.Int64
	steppedAside         atomic.Bool

	// Each of these is nil while it has nothing to say, which costs a request nothing.
	hidden  atomic.Pointer[hidden]
	blocked atomic.Pointer[blockage]
	filling atomic.Pointer[topology.Ranges]

	leases hot.Leases
}

// hidden is the items that a purge has yet to reach.
type hidden struct {
	below  timeline.Timeline
	latest uint64
}

// A blockage is the ranges whose items may have been replaced by changes that have yet to arrive.
type blockage struct {
	ranges    topology.Ranges
	holdUntil time.Duration
}

// Access is what a Gate allows.
type Access uint8

// The kinds of access.
const (
	Open Access = iota
	Hold        // ask again in a moment
	Shut        // reads miss, and writes that depend on the old value fail
)

// Access says whether the node may serve items now. It stops being Open by itself unless
// Advance keeps being called, so the first request after a freeze cannot slip through.
func (g *Gate) Access(now time.Duration) Access {
	switch {
	case now < time.Duration(g.openUntil.Load()):
		return Open
	case now < time.Duration(g.holdUntil.Load()):
		return Hold
	}
	return Shut
}

// SteppedAside reports whether the node has handed its ranges over, so that routers
// and clients that follow the cluster must be sent on to its successors.
func (g *Gate) SteppedAside() bool { return g.steppedAside.Load() }

// KeyAccess says whether a key may be served, on a node whose Access is Open.
func (g *Gate) KeyAccess(key []byte, now time.Duration) Access {
	blocked := g.blocked.Load()
	switch {
	case blocked == nil || !blocked.ranges.Contains(ring.Position(key)):
		return Open
	case now < blocked.holdUntil:
		return Hold
	}
	return Shut
}

// IsFilling reports whether a key that is absent here may yet arrive from a peer.
func (g *Gate) IsFilling(key []byte) bool {
	filling := g.filling.Load()
	return filling != nil && filling.Contains(ring.Position(key))
}

// Hides reports whether an item is one that a purge has yet to reach.
func (g *Gate) Hides(key []byte, version uint64) bool {
	h := g.hidden.Load()
	return h != nil && version < h.latest && version < h.below.At(ring.Position(key))
}

// doubts reports whether an item must not be served, for either reason.
func (g *Gate) doubts(key []byte, version uint64) bool {
	return g.Hides(key, version) || g.KeyAccess(key, 0) != Open
}

// HotCopy says whether an item is a copy of another node's hot key, and if so whether it may be served.
func (g *Gate) HotCopy(hash shard.Hash, now time.Duration) (isCopy, isFresh bool) {
	return g.leases.Check(hash, now)
}

func (g *Gate) setTimes(openUntil, holdUntil time.Duration) {
	g.holdUntil.Store(int64(holdUntil))
	g.openUntil.Store(int64(openUntil))
}

func (g *Gate) stepAside() { g.steppedAside.Store(true) }

func (g *Gate) hide(below timeline.Timeline) {
	if len(below) == 0 {
		g.hidden.Store(nil)
	} else {
		g.hidden.Store(&hidden{below, below.Latest()})
	}
}

// block holds requests only at the start of a blockage, or a long one would slow all of them.
func (g *Gate) block(ranges topology.Ranges, now time.Duration) {
	switch before := g.blocked.Load(); {
	case ranges.Empty():
		g.blocked.Store(nil)
	case before == nil:
		g.blocked.Store(&blockage{ranges, now + maxHold})
	case !slices.Equal(before.ranges, ranges):
		g.blocked.Store(&blockage{ranges, before.holdUntil})
	}
}

// addFilling has a position count as filling at once, and until the next setFilling.
func (g *Gate) addFilling(position uint32) {
	ranges := topology.Ranges{uint64(position), uint64(position) + 1}
	if before := g.filling.Load(); before != nil {
		ranges = ranges.Or(*before)
	}
	g.setFilling(ranges)
}

func (g *Gate) setFilling(ranges topology.Ranges) {
	if ranges.Empty() {
		g.filling.Store(nil)
	} else {
		g.filling.Store(&ranges)
	}
}
