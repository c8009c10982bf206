package index

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// Check verifies every chain, and passes visit each cell that the index refers
// to: items, overflow buckets and pages. It reads every key, so it is for tests.
func (x *Index) Check(visit func(arena.Ref)) error {
	items, overflows := 0, 0
	n := x.buckets.Load()
	for i := range n {
		if x.startsPage(i) {
			visit(x.homeRef(i))
		}
		for b := x.at(x.homeRef(i)); b != nil; b = x.next(b) {
			for m := b.occupied(); m != 0; m = m.rest() {
				r := b.ref(m.first())
				if hash := x.HashOf(r); homeNumber(hash, n) != i || tagOf(hash) != b.tag(m.first()) {
					return fmt.Errorf("bucket %d holds an item with hash %#x", i, hash)
				}
				visit(r)
				items++
			}
			if next := x.next(b); next != nil {
				if b.occupied() != allSlots || next.occupied() == 0 {
					return fmt.Errorf("the chain of bucket %d has a gap", i)
				}
				visit(b.overflow())
				overflows++
			}
		}
	}
	if items != x.items || overflows != x.overflows {
		return fmt.Errorf("%d items and %d overflow buckets, but %d and %d are counted", items, overflows, x.items, x.overflows)
	}
	return nil
}
