package shard

import (
	"container/list"
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestMemoryFollowsAShiftInValueSizes(t *testing.T) {
	const memory = 8 * mib
	for _, sizes := range [][2]int{{100, 5000}, {5000, 100}} {
		c := newCache(t, Options{MemoryBytes: memory})
		first := c.fill(sizes[0])
		for _, id := range rand.New(rand.NewPCG(1, 1)).Perm(first) {
			c.read(id) // so that evictions leave holes all over, not empty pages
		}
		items := memory * 6 / 10 / sizes[1]
		c.put(first, first+items, sizes[1], Meta{})
		if held := c.count(first, first+items); held*100 <= items*99 {
			t.Errorf("sizes %v: holds %d of %d new items", sizes, held, items)
		}
		checkInvariants(t, c.Store)
	}
}

func TestItemsCostLittleMoreThanTheirBytes(t *testing.T) {
	// The store is one stripe, of the size that each has in a cache of a gibibyte. The
	// budgets leave 1% of the targets in docs/performance.md to the rest of the process.
	const memory = 32 * mib
	for size, target := range map[int]float64{32: 90, 100: 165, 273: 345, 1000: 1120} {
		c := newCache(t, Options{MemoryBytes: memory, MaxValueBytes: memory / 4})
		c.fill(size)
		cost := memory / float64(c.Stats().Items)
		t.Logf("%d-byte values: %.1f bytes an item", size, cost)
		if cost > target*0.99 {
			t.Errorf("%d-byte values are over their target of %v", size, target)
		}
	}
}

func TestAReadSavesAnItemAmongFew(t *testing.T) {
	var evicted []int
	c := newCache(t, Options{MemoryBytes: mib, OnEvict: func(it Item) { evicted = append(evicted, idOf(it.Key)) }})
	c.put(0, 4, 220*kib, Meta{})
	for _, id := range []int{2, 0, 3, 1} {
		c.read(id)
	}
	c.put(4, 8, 220*kib, Meta{})
	if fmt.Sprint(evicted) != "[2 0 3 1]" {
		t.Errorf("evicted %v", evicted)
	}
}

func TestAPopularItemGoesRoundOnceMore(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	const popular, readOnce = 1 << 30, 1<<30 + 1
	lap := c.fill(100)
	c.put(popular, readOnce+1, 100, Meta{})
	for _, id := range []int{popular, popular, popular, readOnce} {
		c.read(id)
	}
	c.put(lap, lap*5/2, 100, Meta{})
	if c.count(popular, popular+1) != 1 || c.count(readOnce, readOnce+1) != 0 {
		t.Error("want only the popular item left after a lap and a half")
	}
	c.put(lap*5/2, lap*7/2, 100, Meta{})
	if c.count(popular, popular+1) != 0 {
		t.Error("an item that is not read again stayed for a third lap")
	}
}

func TestPopularItemsCannotKeepNewOnesOut(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 4 * mib})
	first := c.fill(100)
	for id := range 3 * first {
		c.read(id % first)
	}
	items := first * 6 / 10
	c.put(first, first+items, 100, Meta{})
	if held := c.count(first, first+items); held != items {
		t.Errorf("holds %d of %d new items", held, items)
	}
}

// exactLRU is a reference cache that moves an item to the front on every read.
type exactLRU struct {
	order    list.List
	elements map[int]*list.Element
	bytes    int
}

// request reports whether id was held. If it was not, request adds it, and evicts until
// the cache is within limit bytes.
func (l *exactLRU) request(id int, bytesOf func(int) int, limit int) bool {
	if e, ok := l.elements[id]; ok {
		l.order.MoveToFront(e)
		return true
	}
	l.elements[id] = l.order.PushFront(id)
	l.bytes += bytesOf(id)
	for l.bytes > limit {
		oldest := l.order.Remove(l.order.Back()).(int)
		delete(l.elements, oldest)
		l.bytes -= bytesOf(oldest)
	}
	return false
}

func TestMissesAreWithinThreePercentOfExactLRU(t *testing.T) {
	for name, w := range map[string]struct {
		keys   uint64
		sizeOf func(id int) int
	}{
		"uniform sizes": {100_000, func(int) int { return 100 }},
		"mixed sizes":   {20_000, func(id int) int { return 20 << (id * 7 % 10) }},
		"few items":     {300, func(int) int { return 40 * kib }},
	} {
		c := newCache(t, Options{MemoryBytes: mib})
		exact := exactLRU{elements: map[int]*list.Element{}}
		bytesOf := func(id int) int { return 48 + w.sizeOf(id) }
		zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 4, w.keys)
		misses, exactMisses := 0, 0
		for range min(100_000, 50*w.keys) {
			id := int(zipf.Uint64())
			if !c.read(id) {
				misses++
				c.put(id, id+1, w.sizeOf(id), Meta{})
			}
			if !exact.request(id, bytesOf, c.stripes[0].lru.bytes) {
				exactMisses++
			}
		}
		t.Logf("%s: %d misses against %d", name, misses, exactMisses)
		if misses*100 > exactMisses*103 {
			t.Errorf("%s: too many misses", name)
		}
	}
}

func TestReserveLeavesPutLittleToDo(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 4 * mib})
	id := c.fill(8)
	c.Reserve(c.Hash(keyOf(id)), mib, c.now)
	reserved := c.Stats().Evictions
	c.put(id, id+1, mib, Meta{})
	if byPut := c.Stats().Evictions - reserved; byPut > reserved/20 {
		t.Errorf("Reserve evicted %d items and Put %d more", reserved, byPut)
	}
}

func TestReserveSparesTheItemToBeReplaced(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 2 * mib})
	c.put(0, 1, mib/2, Meta{})
	c.put(1, 2, mib, Meta{})
	c.Reserve(c.Hash(keyOf(1)), mib, c.now)
	if c.count(0, 2) != 2 {
		t.Error("evicted for a value that fits in place of the old one")
	}
	c.put(2, 3, 400*kib, Meta{})
	c.Reserve(c.Hash(keyOf(0)), mib, c.now)
	if c.count(0, 1) != 1 || c.count(1, 2) != 0 {
		t.Error("want the second oldest item evicted in place of the key's own")
	}
}
