package item

import (
	"encoding/binary"
	"slices"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// HeadBytes returns the size of the head cell for a key, fields and a value
// of which extentBytes are in extents.
func HeadBytes(keyBytes int, f *Fields, valueBytes, extentBytes int) int {
	n := HeaderBytes + keyBytes + valueBytes - extentBytes + f.optionalBytes()
	if extentBytes > 0 {
		n += chainBytes
	}
	return n
}

// MaxHeadBytes returns the size of the largest head cell.
func MaxHeadBytes(pageBytes int) int { return MaxOverheadBytes + smallestPayload(pageBytes) - 1 }

// Write fills the head cell with an unfetched item, and the chain with the end
// of its value. It leaves the LRU links and epoch as they are.
func (it Item) Write(a *arena.Arena, key, value []byte, chain Chain, now uint32) {
	inline := len(value) - chain.Bytes
	it.Lay(key, len(value), chain, now)
	copy(it[HeaderBytes+len(key):], value[:inline])
	if chain.Bytes > 0 {
		rest := value[inline:]
		for _, payload := range chain.Extents(a) {
			rest = rest[copy(payload, rest):]
		}
	}
}

// Lay is Write for a caller that fills the value's pieces itself.
func (it Item) Lay(key []byte, valueBytes int, chain Chain, now uint32) {
	inline := valueBytes - chain.Bytes
	b := it.bits()&(0xff<<epochShift) | uint64(len(key)) | uint64(inline)<<inlineShift | uint64(now)<<accessedShift
	copy(it[HeaderBytes:], key)
	if chain.Bytes > 0 {
		b |= chainedBit
		trailer := it[trailersAt(b):]
		arena.StoreRef(trailer, chain.First)
		binary.LittleEndian.PutUint32(trailer[4:], uint32(chain.Bytes))
	}
	it.setBits(b)
}

// AppendPieces appends the stretches of memory that hold the value, in order.
func (it Item) AppendPieces(a *arena.Arena, dst [][]byte) [][]byte {
	dst = append(dst, it.inline())
	for _, payload := range it.Chain().Extents(a) {
		dst = append(dst, payload)
	}
	return dst
}

// AppendValue appends the value to dst.
func (it Item) AppendValue(a *arena.Arena, dst []byte) []byte {
	if it.bits()&chainedBit == 0 {
		return append(dst, it.inline()...)
	}
	dst = append(slices.Grow(dst, it.ValueBytes()), it.inline()...)
	for _, payload := range it.Chain().Extents(a) {
		dst = append(dst, payload...)
	}
	return dst
}

// ExtentBytes returns how much of the value is in extents.
func (it Item) ExtentBytes() int { return it.Chain().Bytes }

// Chain returns the item's extents. A small item and a stub have the zero Chain.
func (it Item) Chain() Chain {
	if chain := it.chainTrailer(); chain.First != arena.Nil {
		return chain
	}
	return Chain{}
}

func (it Item) chainTrailer() Chain {
	b := it.bits()
	if b&chainedBit == 0 {
		return Chain{}
	}
	trailer := binary.LittleEndian.Uint64(it[trailersAt(b):])
	return Chain{First: arena.Ref(trailer), Bytes: int(trailer >> 32)}
}
