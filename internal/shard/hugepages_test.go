package shard

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/mapping"
)

// newCacheOf32Stripes has the same layout however many cores the machine has.
func newCacheOf32Stripes(t *testing.T, memoryBytes int64) *cache {
	t.Helper()
	s, err := newStore(Options{MemoryBytes: memoryBytes, MaxValueBytes: mib, Seed: 1}, newLayout(memoryBytes, 32))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return &cache{Store: s, t: t, now: 1}
}

// mostResidentBytes counts the whole of every huge page, and the pages touched beyond those.
func (c *cache) mostResidentBytes() int {
	bytes := c.huge.end
	covered := c.layout.pagesBelow(c.huge.end)
	for i := range c.stripes {
		bytes += max(int(c.stripes[i].arena.LastTouched())-covered, 0) * c.layout.pageBytes
	}
	return bytes
}

func TestSmallItemsAreInHugePagesFromTheStart(t *testing.T) {
	c := newCacheOf32Stripes(t, 1<<30)
	c.put(0, 300_000, 100, Meta{})
	if c.huge.start > 0 {
		t.Error("the tables are in small pages")
	}
	if beyond := c.mostResidentBytes() - c.huge.end; beyond > 0 {
		t.Errorf("%d bytes are in small pages", beyond)
	}
	if c.Sweep(c.now) {
		t.Error("some memory was touched before it had huge pages")
	}
}

func TestHugePagesFollowLargeValuesUpAndALowerLimitDown(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 128 * mib})
	expectLittleWaste := func() {
		t.Helper()
		touched := int(c.Stats().TouchedBytes)
		if resident := c.mostResidentBytes(); resident > touched+touched/7+12*mib {
			t.Fatalf("%d bytes are touched, and %d may be resident", touched, resident)
		}
	}
	for id := range 200 {
		c.put(id, id+1, mib, Meta{})
		expectLittleWaste()
	}
	if left := c.layout.totalBytes() - c.huge.end; left >= mapping.HugePageBytes {
		t.Errorf("a full store has %d bytes in small pages", left)
	}
	if !c.Sweep(c.now) {
		t.Error("the small pages that large values touched are not collapsed")
	}

	c.setMemory(32 * mib)
	sweepAll(c.Store, c.now)
	expectLittleWaste()
}

func TestLargeTablesGetHugePagesOnceTheStoreHasGrown(t *testing.T) {
	c := newCacheOf32Stripes(t, 3<<30)
	if c.huge.start == 0 {
		t.Error("an empty store has all its tables in huge pages")
	}
	c.put(0, 17_000, 8*kib, Meta{})
	if c.huge.start > 0 {
		t.Errorf("%d bytes of the tables are still in small pages", c.huge.start)
	}
}
