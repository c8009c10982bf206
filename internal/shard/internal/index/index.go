// Package index finds a stripe's items by key, with a linear hash table whose
// buckets come from the same arena as the items.
//
// It reads items' keys and never changes an item. It does no locking; only the
// Hint methods may run beside others. It grows and shrinks by one bucket at a
// time, so no call takes long.
package index

import (
	"bytes"
	"math/bits"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// Index is one hash table.
type Index struct {
	arena     *arena.Arena
	directory []byte // the Ref of each page of home buckets
	seed      uint64
	pageBits  uint8         // log2 of the buckets in a page
	buckets   atomic.Uint32 // home buckets; atomic because hints read it
	_         [64]byte      // keeps writes below off the cache line that hints read

	items     int
	overflows int
}

// DirectoryBytes returns the size of the directory for an arena of that many pages. Even
// with the smallest items, home buckets take under a quarter of the pages.
func DirectoryBytes(pages int) int { return (pages/4 + 1) * 4 }

// Init prepares an empty index, which takes one page of a.
func (x *Index) Init(a *arena.Arena, directory []byte, seed uint64) {
	x.arena = a
	x.directory = directory
	x.seed = seed
	x.pageBits = uint8(bits.TrailingZeros(uint(a.Classes().PageBytes() / arena.BucketBytes)))
	x.addBucket()
}

// Len returns the number of items.
func (x *Index) Len() int { return x.items }

// Buckets returns the number of home buckets.
func (x *Index) Buckets() int { return int(x.buckets.Load()) }

// Bytes returns the memory taken from the arena.
func (x *Index) Bytes() int {
	pages := (x.Buckets()-1)>>x.pageBits + 1
	return pages*x.arena.Classes().PageBytes() + x.overflows*arena.BucketBytes
}

// HashOf returns the hash of the key of the item at r.
func (x *Index) HashOf(r arena.Ref) uint64 { return Hash(x.seed, item.Item(x.arena.At(r)).Key()) }

// homeNumber returns which of n home buckets a hash belongs in. The low bits of the hash
// name the bucket. If that one does not exist yet, the key is still in the bucket that it
// will be split from, whose number lacks the top bit.
func homeNumber(hash uint64, n uint32) uint32 {
	mask := uint32(1)<<(bits.Len32(n)&31) - 1
	i := uint32(hash) & mask
	// unsplit is all ones if i >= n. A branch here would often be mispredicted.
	unsplit := uint32(int32(n-1-i) >> 31)
	return i &^ (unsplit &^ (mask >> 1))
}

func (x *Index) homeRef(i uint32) arena.Ref {
	page := i >> (x.pageBits & 31)
	within := i - page<<(x.pageBits&31)
	return arena.LoadRef(x.directory[page*4:]).Advance(int(within) * arena.BucketBytes)
}

func (x *Index) at(r arena.Ref) *bucket { return (*bucket)(x.arena.At(r)) }

func (x *Index) home(hash uint64) *bucket { return x.at(x.homeRef(homeNumber(hash, x.buckets.Load()))) }

// next returns the bucket after b in its chain, or nil.
func (x *Index) next(b *bucket) *bucket {
	if b.overflow() == arena.Nil {
		return nil
	}
	return x.at(b.overflow())
}

// Find returns the item with this key, or Nil.
func (x *Index) Find(hash uint64, key []byte) (arena.Ref, item.Item) {
	for b := x.home(hash); b != nil; b = x.next(b) {
		for m := b.match(tagOf(hash)); m != 0; m = m.rest() {
			r := b.ref(m.first())
			if it := item.Item(x.arena.At(r)); bytes.Equal(it.Key(), key) {
				return r, it
			}
		}
	}
	return arena.Nil, nil
}

// FindHash returns an item whose key has this hash, or Nil.
func (x *Index) FindHash(hash uint64) arena.Ref {
	for b := x.home(hash); b != nil; b = x.next(b) {
		for m := b.match(tagOf(hash)); m != 0; m = m.rest() {
			if r := b.ref(m.first()); x.HashOf(r) == hash {
				return r
			}
		}
	}
	return arena.Nil
}

// InsertPages returns the most free pages that the next Insert may use.
func (x *Index) InsertPages() int {
	pages := x.arena.PagesFor(arena.Overflow, 1)
	if n := x.buckets.Load(); x.items >= int(n)*splitLoad && x.startsPage(n) {
		pages++
	}
	return pages
}

// Insert adds an item whose key is written and not yet in the index.
func (x *Index) Insert(hash uint64, r arena.Ref) {
	x.add(x.home(hash), tagOf(hash), r)
	x.items++
	if x.items > x.Buckets()*splitLoad {
		x.split()
	}
}

func (x *Index) add(b *bucket, tag byte, r arena.Ref) {
	for b.overflow() != arena.Nil {
		b = x.at(b.overflow())
	}
	if empty := b.match(emptyTag); empty != 0 {
		b.set(empty.first(), tag, r)
		return
	}
	b.setOverflow(x.arena.Alloc(arena.Overflow))
	x.overflows++
	b = x.at(b.overflow())
	*b = bucket{}
	b.set(0, tag, r)
}

// Replace points the entry for the item at from to the same key at to.
func (x *Index) Replace(hash uint64, from, to arena.Ref) {
	b, slot := x.locate(x.home(hash), tagOf(hash), from)
	b.set(slot, tagOf(hash), to)
}

// Remove takes an item out of the index. That can merge two buckets, which may use a free
// page if there is one.
func (x *Index) Remove(hash uint64, r arena.Ref) {
	home := x.home(hash)
	b, slot := x.locate(home, tagOf(hash), r)
	if home.overflow() == arena.Nil {
		b.set(slot, emptyTag, arena.Nil)
	} else {
		x.fillFromLast(home, b, slot)
	}
	x.items--
	if x.items < (x.Buckets()-1)*mergeLoad {
		x.merge()
	}
}

// fillFromLast overwrites a slot of b with an entry from the end of the chain,
// so that chains stay as short as they can be.
func (x *Index) fillFromLast(home, b *bucket, slot int) {
	before, last := home, x.next(home)
	for last.overflow() != arena.Nil {
		before, last = last, x.next(last)
	}
	from := last.occupied().first()
	b.set(slot, last.tag(from), last.ref(from))
	last.set(from, emptyTag, arena.Nil)
	if last.occupied() == 0 {
		x.freeOverflow(before.overflow())
		before.setOverflow(arena.Nil)
	}
}

func (x *Index) freeOverflow(r arena.Ref) {
	x.arena.Free(r)
	x.overflows--
}

func (x *Index) locate(b *bucket, tag byte, r arena.Ref) (*bucket, int) {
	for ; b != nil; b = x.next(b) {
		for m := b.match(tag); m != 0; m = m.rest() {
			if b.ref(m.first()) == r {
				return b, m.first()
			}
		}
	}
	panic("index: item is missing from its bucket")
}

// OverflowMoved repoints a chain at the new place of one of its buckets. Any
// item in the bucket leads to the chain, so buckets need no link backwards.
func (x *Index) OverflowMoved(from, to arena.Ref) {
	moved := x.at(to)
	b := x.home(x.HashOf(moved.ref(moved.occupied().first())))
	for b.overflow() != from {
		b = x.next(b)
	}
	b.setOverflow(to)
}

// PageMoved repoints the directory at the new place of a page of home buckets. Such a page
// moves only when the store shrinks, so a search will do.
func (x *Index) PageMoved(from, to arena.Ref) {
	entry := x.directory
	for arena.LoadRef(entry) != from {
		entry = entry[4:]
	}
	arena.StoreRef(entry, to)
}
