package engine

import (
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file is the filler's watch over each value that a peer sends. One that is not stored must
// be outdated, or evicted, or on its way in a fill. Otherwise it leaves a hole.

// takeItem applies an item of a fill.
func (f *filler) takeItem(source *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	if !source.dialect.admitFillItem(f.holdings, source, r) {
		return
	}
	if source.in.expects(r.position) && source.in.fill.spareRoomOnly.Contains(r.position) {
		r.idle = math.MaxUint64 // so it evicts nothing
	}
	lacksValue := f.items.takeState(r, hash, horizon, true, now)
	if lacksValue && !f.items.hasEvictedSince(max(r.version, horizon), now) {
		f.holes.note(r.position)
	}
}

// takeChange applies a client's change that a peer has passed on, and sees that it is got later if it cannot be stored.
func (f *filler) takeChange(writer *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	followed := f.holdings.followed(r.position, r.version)
	if !followed && writer.in.isFilling(r.position, r.version) {
		// It carries its key's present state at the fill's source, so it is as good as an item of the fill.
		followed = true
	} else {
		horizon = 0
	}
	if lacksValue := f.items.takeState(r, hash, horizon, followed, now); !lacksValue {
		return
	}
	version := r.changeVersion()
	switch {
	case f.items.hasEvictedSince(max(version, horizon), now):
	case f.willBring(writer, r):
		f.refusedAt = f.clock.stamp(now)
	default:
		// A fill can have a log read again, and the same refusals must not lead to another fill.
		if isNews := f.items.missing.add(hash, missingValue{meta: shard.Meta{Version: version}}); isNews {
			f.holes.note(r.position)
		}
	}
}

// willBring reports whether a fill that is yet to begin will have a change. One that has been asked
// of another peer than the writer may begin before that peer has the change.
func (f *filler) willBring(writer *Peer, r *record) bool {
	isOtherSource := func(p *Peer) bool { return p != writer && p.in.request().Ranges.Contains(r.position) }
	return r.version < f.holdings.oldest.At(r.position) && !slices.ContainsFunc(f.members.peers, isOtherSource)
}
