package shard

import "testing"

func TestExpiredItemsGoBeforeLiveOnes(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 4 * mib})
	c.put(0, 12_000, 100, Meta{})
	c.put(12_000, 24_000, 100, Meta{Expiry: 10})
	c.now = 10
	c.put(24_000, 29_000, 300, Meta{})
	if stats := c.Stats(); stats.Evictions != 0 || stats.Reclaimed == 0 {
		t.Errorf("%d evicted and %d reclaimed", stats.Evictions, stats.Reclaimed)
	}
	checkInvariants(t, c.Store)
}

func TestAFlushedCacheRefillsWithoutEvicting(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 4 * mib, NoEviction: true})
	c.put(0, 24_000, 100, Meta{Version: 1})
	c.DropBefore(2)
	c.put(24_000, 34_000, 300, Meta{Version: 2})
	checkInvariants(t, c.Store)
}

func TestSweepReclaimsUnreadItemsInSmallSteps(t *testing.T) {
	const items = 20_000
	c := newCache(t, Options{MemoryBytes: 64 * mib})
	c.put(0, items, 10, Meta{Expiry: 10})
	if c.Sweep(9) {
		t.Error("swept before anything was due")
	}
	for left := uint64(items); c.Sweep(10); {
		now := c.Stats().Items
		if left-now > uint64(stepWork/relinkWork) {
			t.Fatalf("one step reclaimed %d items", left-now)
		}
		left = now
	}
	if stats := c.Stats(); stats.Items != 0 || stats.ExpiredUnfetched != items || stats.IndexBuckets != uint64(len(c.stripes)) {
		t.Errorf("after the sweep: %+v", stats)
	}
	checkInvariants(t, c.Store)
}

func TestSweepSkipsPagesWithNothingDue(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 4 * mib})
	c.put(0, 20_000, 10, Meta{Expiry: 100})
	c.put(10_000, 10_001, 10, Meta{Expiry: 10})
	if steps := sweepAll(c.Store, 10); steps != 1 || c.Stats().Reclaimed != 1 {
		t.Errorf("%d steps reclaimed %d items", steps, c.Stats().Reclaimed)
	}
	if c.Sweep(99) {
		t.Error("swept before anything more was due")
	}
}

func TestDropBeforeHidesOldVersionsAtOnce(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 64 * mib})
	c.put(0, 1000, 10, Meta{Version: 4})
	c.put(1000, 2000, 10, Meta{Version: 5})
	c.DropBefore(5)
	c.DropBefore(1)
	c.put(2000, 2001, 10, Meta{Version: 4})
	if old, kept := c.count(0, 500)+c.count(2000, 2001), c.count(1000, 2000); old != 0 || kept != 1000 {
		t.Errorf("found %d old items and %d new", old, kept)
	}
	sweepAll(c.Store, c.now)
	if items := c.Stats().Items; items != 1000 {
		t.Errorf("%d items after the sweep", items)
	}
}
