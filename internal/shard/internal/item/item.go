// Package item lays an item out in arena cells: a head cell with the header and
// key, and for a large value a chain of extents.
//
// It touches only the cells of the item it is given, does no locking, and gives
// no meaning to versions, times or marks.
package item

import (
	"encoding/binary"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// Item is memory from the start of a head cell. It is valid until the cell is
// moved or freed.
//
//	0       4       8         16       20     28
//	| newer | older | version | expiry | bits | key | inline value | trailers
//
// The trailers cost nothing when absent:
//
//	| first extent 4, bytes in extents 4 | client flags 4 | own CAS 8 |
//
// The bits, from the lowest:
//
//	0         8            18      19    20        21      23      31      39          40         64
//	| key len | inline len | flags | CAS | chained | reads | marks | epoch | tombstone | accessed |
type Item []byte

const (
	// HeaderBytes is the fixed part of every item.
	HeaderBytes = 28
	// MaxKeyBytes is the longest key.
	MaxKeyBytes = 250
	// MaxOverheadBytes is the most that an item holds beside its value.
	MaxOverheadBytes = HeaderBytes + MaxKeyBytes + chainBytes + flagsBytes + casBytes

	chainBytes = 8
	flagsBytes = 4
	casBytes   = 8

	inlineShift   = 8
	inlineMask    = 1<<10 - 1
	hasFlagsBit   = 1 << 18
	hasCASBit     = 1 << 19
	chainedBit    = 1 << 20
	oneRead       = 1 << 21
	readsMask     = 3 * oneRead // the count stops at three
	marksShift    = 23
	epochShift    = 31
	tombstoneBit  = 1 << 39
	accessedShift = 40
	accessedMask  = 1<<24 - 1 // half a year of seconds
)

func (it Item) bits() uint64     { return binary.LittleEndian.Uint64(it[20:28]) }
func (it Item) setBits(b uint64) { binary.LittleEndian.PutUint64(it[20:28], b) }

// Newer returns the neighbour towards the head of the LRU list.
func (it Item) Newer() arena.Ref { return arena.LoadRef(it) }

// Older returns the neighbour towards the tail of the LRU list.
func (it Item) Older() arena.Ref { return arena.LoadRef(it[4:8]) }

// SetNewer changes what Newer returns.
func (it Item) SetNewer(r arena.Ref) { arena.StoreRef(it, r) }

// SetOlder changes what Older returns.
func (it Item) SetOlder(r arena.Ref) { arena.StoreRef(it[4:8], r) }

// Version returns Fields.Version.
func (it Item) Version() uint64 { return binary.LittleEndian.Uint64(it[8:16]) }

// Expiry returns Fields.Expiry.
func (it Item) Expiry() uint32 { return binary.LittleEndian.Uint32(it[16:20]) }

// SetExpiry changes what Expiry returns.
func (it Item) SetExpiry(expiry uint32) { binary.LittleEndian.PutUint32(it[16:20], expiry) }

// Marks returns Fields.Marks.
func (it Item) Marks() uint8 { return uint8(it.bits() >> marksShift) }

// Tombstone returns Fields.Tombstone.
func (it Item) Tombstone() bool { return it.bits()&tombstoneBit != 0 }

// Key returns the key, in place.
func (it Item) Key() []byte {
	end := HeaderBytes + int(it[20])
	return it[HeaderBytes:end:end]
}

// Epoch returns the LRU epoch in which the item was last put at the head.
func (it Item) Epoch() uint8 { return uint8(it.bits() >> epochShift) }

// SetEpoch changes what Epoch returns.
func (it Item) SetEpoch(e uint8) {
	it.setBits(it.bits()&^(0xff<<epochShift) | uint64(e)<<epochShift)
}

// Fetched reports whether the item was read since it was written.
func (it Item) Fetched() bool { return it.bits()&readsMask != 0 }

// Popular reports whether the item was read three times since it was written,
// or twice since ForgetReads.
func (it Item) Popular() bool { return it.bits()&readsMask == readsMask }

// ForgetReads sets the count of reads back to one, so the item is Fetched but not Popular.
func (it Item) ForgetReads() { it.setBits(it.bits()&^readsMask | oneRead) }

// Accessed returns the time of the last read or write. Only its low bits are
// kept; the rest come from latest, which must not be earlier.
func (it Item) Accessed(latest uint32) uint32 {
	return latest - (latest-uint32(it.bits()>>accessedShift))&accessedMask
}

// SetUse changes what Accessed and Fetched return. The item is then not Popular.
func (it Item) SetUse(accessed uint32, fetched bool) {
	b := it.bits()&(1<<accessedShift-1)&^readsMask | uint64(accessed)<<accessedShift
	if fetched {
		b |= oneRead
	}
	it.setBits(b)
}

// MarkRead records a read. Repeated reads within a second write nothing, so
// that cores can share the cache line of a hot item.
func (it Item) MarkRead(now uint32) {
	old := it.bits()
	b := old&(1<<accessedShift-1) | uint64(now)<<accessedShift
	if b&readsMask != readsMask {
		b += oneRead
	}
	if b != old {
		it.setBits(b)
	}
}

// trailersAt returns the offset just past the inline value.
func trailersAt(bits uint64) int {
	return HeaderBytes + int(uint8(bits)) + int(bits>>inlineShift&inlineMask)
}

// optionalAt returns the offset of the client flags and own CAS.
func optionalAt(bits uint64) int { return trailersAt(bits) + int(bits/chainedBit&1)*chainBytes }

// HeadBytes returns how much of the head cell is in use. It reads only the header.
func (it Item) HeadBytes() int {
	b := it.bits()
	return optionalAt(b) + int(b/hasFlagsBit&1)*flagsBytes + int(b/hasCASBit&1)*casBytes
}

// Bytes returns the whole size: header, key, value and trailers.
func (it Item) Bytes() int { return it.HeadBytes() + it.ExtentBytes() }

// ValueBytes returns the length of the value.
func (it Item) ValueBytes() int {
	return int(it.bits()>>inlineShift&inlineMask) + it.chainTrailer().Bytes
}

func (it Item) inline() []byte {
	b := it.bits()
	return it[HeaderBytes+int(uint8(b)) : trailersAt(b)]
}
