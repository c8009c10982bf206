package shard

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestASmallerStoreGetsTheMostRecentlyUsedItemsInTheirOrder(t *testing.T) {
	from, to := newCache(t, Options{MemoryBytes: 64 * mib}), newCache(t, Options{MemoryBytes: 4 * mib})
	const count, read = 100_000, 1000
	from.put(0, count, 300, Meta{})
	from.now, to.now = 7, 9
	for id := range read {
		from.read(id)
	}
	from.Drain(from.now, func(it Item, value [][]byte) bool {
		to.with(idOf(it.Key), func(e *Entry) { _ = e.PutOldest(it.Meta, slices.Concat(value...)) }) // Most do not fit.
		return true
	})
	checkInvariants(t, to.Store)
	held := int(to.Stats().Items)
	newest := count - (held-read)*9/10
	if to.count(0, read) != read || to.count(newest, count) != count-newest || to.Stats().Evictions > 0 {
		t.Fatalf("of %d items, %d were read and %d are the newest", held, to.count(0, read), to.count(newest, count))
	}
	to.with(0, func(e *Entry) {
		if meta := e.Meta(); meta.Accessed != 7 || !meta.Fetched {
			t.Errorf("an item that was read has %+v", meta)
		}
	})
	to.put(count, count+held/2, 300, Meta{})
	if to.count(0, read) != read {
		t.Error("the items that were read last are among the first to be evicted")
	}
}

func TestADrainGivesMemoryBackAsItGoesWhateverTheOrderOfUse(t *testing.T) {
	for _, size := range []int{100, 100_000} {
		c := newCache(t, Options{MemoryBytes: 32 * mib})
		end := c.fill(size)
		for _, id := range rand.New(rand.NewPCG(1, 1)).Perm(end) {
			c.read(id)
		}
		before, drained, worst := c.Stats(), 0, 0.0
		c.Drain(c.now, func(Item, [][]byte) bool {
			if drained++; drained%(end/50) == 0 {
				worst = max(worst, float64(drained)/float64(before.Items)+float64(c.Stats().TouchedBytes)/float64(before.TouchedBytes))
			}
			return true
		})
		if worst < 1 || worst > 1.3 {
			t.Errorf("with %d-byte values, the store and what had left it came to %.2f times its size", size, worst)
		}
	}
}
