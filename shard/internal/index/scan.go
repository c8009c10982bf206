package index

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/shard/internal/arena"
)

// Position is a place in a scan, which starts and ends at zero.
//
// A scan goes in order of the low 32 bits of the hash, reversed. In that order a
// bucket is an interval, which a split halves and a merge joins to its
// neighbour, so "all before this was visited" stays true through both.
type Position uint32

// Scan visits the items from p to the end of its bucket, and returns that end.
func (x *Index) Scan(p Position, visit func(arena.Ref)) Position {
	n := x.buckets.Load()
	i := number(uint64(bits.Reverse32(uint32(p))), n)
	depth := bits.Len32(n)
	if half := uint32(1) << (depth - 1); i < half && i+half >= n {
		depth-- // not yet split in this round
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
