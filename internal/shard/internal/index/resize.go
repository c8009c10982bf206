package index

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// The index grows when a home bucket has more than splitLoad items on average, and shrinks
// when it has fewer than mergeLoad. At 10, the index costs 7 to 8.5 bytes an item with its
// overflow buckets. The gap between the two keeps a steady cache from resizing.
const (
	splitLoad = 10
	mergeLoad = 5
)

// parent returns the bucket that bucket i is split from and merged into.
func parent(i uint32) uint32 { return i &^ (1 << (bits.Len32(i) - 1)) }

func (x *Index) startsPage(i uint32) bool { return i&(1<<x.pageBits-1) == 0 }

func (x *Index) addBucket() {
	i := x.buckets.Load()
	if x.startsPage(i) {
		arena.StoreRef(x.directory[i>>x.pageBits*4:], x.arena.Alloc(arena.IndexPage))
	}
	*x.at(x.homeRef(i)) = bucket{}
	x.buckets.Store(i + 1)
}

// split adds a bucket and shares its parent's items between the two.
func (x *Index) split() {
	old := x.at(x.homeRef(parent(x.buckets.Load())))
	x.addBucket()
	for b := old; b != nil; b = x.next(b) {
		x.hintKeys(b)
	}
	x.drain(old, func(tag byte, r arena.Ref) { x.add(x.home(x.HashOf(r)), tag, r) })
}

// merge folds the last bucket into its parent. If that might need an overflow
// bucket and there is no room for one, it leaves the job to a later removal.
func (x *Index) merge() {
	if x.arena.PagesFor(arena.Overflow, 1) > x.arena.FreePages() {
		return
	}
	i := x.buckets.Load() - 1
	last, into := x.homeRef(i), x.at(x.homeRef(parent(i)))
	x.drain(x.at(last), func(tag byte, r arena.Ref) { x.add(into, tag, r) })
	x.buckets.Store(i)
	if x.startsPage(i) {
		x.arena.Free(last)
	}
}

// drain empties a chain, and calls place for each of its entries. It frees each overflow
// bucket before placing that bucket's entries, so any overflow bucket that place allocates
// needs no new room.
func (x *Index) drain(home *bucket, place func(tag byte, r arena.Ref)) {
	b := *home
	*home = bucket{}
	for {
		for m := b.occupied(); m != 0; m = m.rest() {
			place(b.tag(m.first()), b.ref(m.first()))
		}
		next := b.overflow()
		if next == arena.Nil {
			return
		}
		b = *x.at(next)
		x.freeOverflow(next)
	}
}
