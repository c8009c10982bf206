package engine

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/shard"
)

// maxHold is how long requests wait for a node that was ready a moment ago. A
// barrier takes a round trip, so a short stall need not cost a single miss.
const maxHold = 100 * time.Millisecond

// A Gate tells the event loops, without a lock, what they may serve.
type Gate struct {
	openUntil, holdUntil atomic.Int64
	purges               atomic.Pointer[[]purge]
	leases               atomic.Pointer[map[shard.Hash]*lease]
}

// Access is what a Gate allows.
type Access uint8

// The kinds of access.
const (
	Open Access = iota
	Hold        // ask again in a moment
	Shut
)

// Access says whether items may be served now. It shuts by itself unless Advance
// keeps being called, so the first request after a freeze cannot slip through.
func (g *Gate) Access(now time.Duration) Access {
	switch {
	case now < time.Duration(g.openUntil.Load()):
		return Open
	case now < time.Duration(g.holdUntil.Load()):
		return Hold
	}
	return Shut
}

// Doubts reports whether an item is one that a purge has yet to reach.
func (g *Gate) Doubts(key []byte, version uint64) bool {
	purges := g.purges.Load()
	return purges != nil && covers(*purges, key, version)
}

// Copy says whether an item is a copy of another node's hot key, and if so whether it may be served.
func (g *Gate) Copy(hash shard.Hash, now time.Duration) (isCopy, isFresh bool) {
	leases := g.leases.Load()
	if leases == nil {
		return false, false
	}
	l := (*leases)[hash]
	isFresh = l != nil && l.isFresh(now)
	return isFresh || l != nil && !l.replica, isFresh
}

func (g *Gate) setLeases(leases map[shard.Hash]*lease) {
	if len(leases) == 0 {
		g.leases.Store(nil)
	} else {
		g.leases.Store(&leases)
	}
}

func (g *Gate) update(e *Engine, now time.Duration) {
	var open, hold time.Duration
	switch {
	case !e.joining:
		open, hold = now+stallLimit, math.MaxInt64 // until Advance has seen the stall
	case e.established:
		hold = e.joinedAt + maxHold
	}
	g.holdUntil.Store(int64(hold))
	g.openUntil.Store(int64(open))
}

func (g *Gate) setPurges(purges []purge) {
	if len(purges) == 0 {
		g.purges.Store(nil)
	} else {
		g.purges.Store(new(slices.Clone(purges)))
	}
}
