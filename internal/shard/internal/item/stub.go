package item

import (
	"encoding/binary"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// A stub is an item whose value is outside the store. It is laid out as a chained item with no
// first extent. Its inline bytes are the value's place, and the rest of its length stands
// where the bytes in extents would, so ValueBytes is right for it too.
const placeBytes = 8

// MinStubValueBytes is the shortest value that a stub can stand for.
const MinStubValueBytes = placeBytes + 1

// StubBytes returns the size of a stub's cell.
func StubBytes(keyBytes int, f *Fields) int {
	return HeaderBytes + keyBytes + placeBytes + chainBytes + f.optionalBytes()
}

// IsStub reports whether the item is one.
func (it Item) IsStub() bool {
	b := it.bits()
	return b&chainedBit != 0 && arena.LoadRef(it[trailersAt(b):]) == arena.Nil
}

// LayStub is Lay for a stub.
func (it Item) LayStub(key []byte, valueBytes int, place uint64, now uint32) {
	it.Lay(key, valueBytes, Chain{Bytes: valueBytes - placeBytes}, now)
	it.SetPlace(place)
}

// Place returns where a stub's value is.
func (it Item) Place() uint64 { return binary.LittleEndian.Uint64(it.inline()) }

// SetPlace changes what Place returns.
func (it Item) SetPlace(place uint64) { binary.LittleEndian.PutUint64(it.inline(), place) }
