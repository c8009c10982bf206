package index

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// Position is a place in a scan, which starts and ends at zero.
//
// A scan goes in order of the low 32 bits of the hash, with the bits reversed. In that
// order each bucket is one interval. A split halves an interval and a merge joins two
// neighbours, so every position before the current one has been visited however the index
// is resized.
type Position uint32

// Scan visits the items from p to the end of its bucket, and returns that end.
func (x *Index) Scan(p Position, visit func(arena.Ref)) Position {
	n := x.buckets.Load()
	i := homeNumber(uint64(bits.Reverse32(uint32(p))), n)
	depth := bits.Len32(n)
	if half := uint32(1) << (depth - 1); i < half && i+half >= n {
		depth-- // the bucket is not split yet, so its interval is twice as long
	}
	start := Position(bits.Reverse32(i))
	for b := x.at(x.homeRef(i)); b != nil; b = x.next(b) {
		x.hintKeys(b)
		for m := b.occupied(); m != 0; m = m.rest() {
			r := b.ref(m.first())
			if p == start || Position(bits.Reverse32(uint32(x.HashOf(r)))) >= p {
				visit(r)
			}
		}
	}
	return start + Position(uint64(1)<<(32-depth))
}
