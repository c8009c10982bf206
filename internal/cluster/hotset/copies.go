package hotset

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// places are a promotion's nodes, as members of one view.
type places struct {
	view    *topology.View
	owner   int
	readers []int // those in the reader's zone, if there are any
}

func (k *Key) placeLocked() {
	view, zone := k.set.view, k.set.zone
	if view == nil {
		return
	}
	p := &places{view: view, owner: view.Index(k.promotion.Owner)}
	var local []int
	for _, addr := range k.promotion.Readers {
		if member := view.Index(addr); member >= 0 {
			p.readers = append(p.readers, member)
			if zone != "" && view.Members[member].Zone == zone {
				local = append(local, member)
			}
		}
	}
	if len(local) > 0 {
		p.readers = local
	}
	k.places.Store(p)
}

// Holder picks the member whose copy to read, unless the read should go to the owner.
// Copies are no use once the owner has failed, since writes no longer reach them.
func (k *Key) Holder(view *topology.View, isUp func(member int) bool) (member int, ok bool) {
	p := k.places.Load()
	if p == nil || p.view != view {
		return 0, false // The places are numbered for another view, if for any.
	}
	if p.owner < 0 || len(p.readers) == 0 || !isUp(p.owner) {
		return 0, false
	}
	first := rand.IntN(len(p.readers))
	for i := range p.readers {
		member = p.readers[(first+i)%len(p.readers)]
		if isUp(member) {
			return member, member != p.owner
		}
	}
	return 0, false
}

// Tried counts a read that went to a holder.
func (k *Key) Tried(hit bool) {
	if hit {
		k.hits.Add(1)
	} else {
		k.fallbacks.Add(1)
	}
}

// ownWriteWindow is how long a client reads a key from its owner after writing it. A copy may
// keep the old value for MaxStaleness, and the news that its holder has fallen behind may
// take as long again.
const ownWriteWindow = 2 * topology.MaxStaleness

// A Writer remembers enough of one client's writes to keep it off the copies that
// may lack them. The zero value has written nothing.
type Writer struct {
	latest atomic.Int64 // the time of the latest write to any key
	// hot has the time of the latest write to each hot key, by Key.slot. Keys may share a
	// slot, which is safe: it only sends more of their reads to their owners.
	hot [32]atomic.Int64
}

// Wrote notes a write that has ended, well or not. k is nil if its key is not hot.
func (w *Writer) Wrote(k *Key, now time.Duration) {
	w.latest.Store(int64(now))
	if k != nil {
		w.hot[int(k.slot)%len(w.hot)].Store(int64(now))
		k.Invalidate()
	}
}

// MayReadCopies reports whether k's copies have all that the client wrote to it. Just
// after k has become hot, any recent write may have been to k.
func (w *Writer) MayReadCopies(k *Key, now time.Duration) bool {
	since := int64(now - ownWriteWindow)
	if wroteKey := w.hot[int(k.slot)%len(w.hot)].Load() >= since; wroteKey {
		return false
	}
	newlyHot := int64(k.learnt) >= since
	return !newlyHot || w.latest.Load() < since
}
