package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// A purge is of the items in some ranges that are below a version.
type purge struct {
	ranges topology.Ranges
	below  uint64
}

// A purgePass is one scan, which carries out the first few purges.
type purgePass struct {
	purges int
	cursor shard.Cursor
	// Streams read the store as they send, so the scan waits until each peer has
	// what was queued for it when the pass began.
	waitFor map[*Peer]uint64
}

// maxPurges that wait are kept apart. More are merged, which purges more than needed.
const maxPurges = 16

func covers(purges []purge, key []byte, version uint64) bool {
	if !slices.ContainsFunc(purges, func(p purge) bool { return version < p.below }) {
		return false
	}
	return coversAt(purges, ring.Position(key), version)
}

func coversAt(purges []purge, position uint32, version uint64) bool {
	return slices.ContainsFunc(purges, func(p purge) bool { return version < p.below && p.ranges.Contains(position) })
}

func (e *Engine) startPurge(ranges topology.Ranges, below uint64, now time.Duration) {
	next := purge{ranges, min(below, e.Clock.Next(now, 0))}
	if last := len(e.purges) - 1; last >= maxPurges && (e.purging == nil || last >= e.purging.purges) {
		e.purges[last] = purge{e.purges[last].ranges.Or(ranges), max(e.purges[last].below, next.below)}
	} else {
		e.purges = append(e.purges, next)
	}
	e.Gate.setPurges(e.purges)
}

func (e *Engine) purgeStep(now time.Duration) (more bool) {
	if len(e.purges) == 0 {
		return false
	}
	if e.purging == nil {
		if e.merging(now) || !e.allLive(func(p *Peer) bool { return p.claimed && p.resend == nil }) {
			return false
		}
		e.purging = &purgePass{purges: len(e.purges), waitFor: map[*Peer]uint64{}}
		for _, p := range e.peers {
			e.purging.waitFor[p] = p.outbox.end()
		}
	}
	pass := e.purging
	if !e.allLive(func(p *Peer) bool { return p.outbox.acked >= pass.waitFor[p] }) {
		return false
	}
	e.purgedAt = now
	purges, locked := e.purges[:pass.purges], &e.scratch.entry
	more = e.scan(&pass.cursor, now, func(found entry) {
		if !covers(purges, found.key, found.version) {
			return
		}
		e.Store.Lock(locked, found.key, e.Store.Hash(found.key), seconds(now))
		if version, exact := locked.Latest(); exact && hlc.Token(version) == hlc.Token(found.version) {
			locked.Forget(version)
			e.counts.Purged++
		}
		locked.Unlock()
	})
	if !more {
		e.purges, e.purging = slices.Delete(e.purges, 0, pass.purges), nil
		e.Gate.setPurges(e.purges)
	}
	return more || len(e.purges) > 0
}

// scanSteps of the store's make one of the engine's: about a thousand items.
const scanSteps = 6

// scan visits the next items and tombstones, outside their stripe's lock.
func (e *Engine) scan(cursor *shard.Cursor, now time.Duration, visit func(entry)) (more bool) {
	found := e.scratch.entries[:0]
	more = true
	for i := 0; i < scanSteps && more; i++ {
		more = e.Store.Scan(cursor, seconds(now), func(it shard.Item) {
			found = entry{key: it.Key, version: it.Meta.Version}.appendTo(found)
		})
	}
	e.scratch.entries = found
	for next := range entries(found) {
		visit(next)
	}
	return more
}
