package shard

import (
	"fmt"
	"testing"
)

// The first 256 keys of keyOf share this prefix, and no others do.
var firstKeys = string(keyOf(0)[:19])

func TestADropEndsOnceItsItemsAreReclaimedAndItsTimeHasCome(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 64 * mib})
	c.put(0, 10_000, 100, Meta{Version: 5})
	c.Drop(Drop{Prefix: firstKeys, Before: 6, Until: 3, Forget: 9})
	c.put(0, 10, 100, Meta{Version: 6})
	for now, want := range []int{1: 1, 2: 1, 3: 0} {
		if now == 0 {
			continue
		}
		c.now = Time(now)
		sweepAll(c.Store, c.now)
		pending, _ := c.PendingDrops("")
		if held := c.Stats().Items; pending != want || held != 10_000-246 || c.count(0, 256) != 10 {
			t.Fatalf("at %d, %d drops are pending and %d items are held", now, pending, held)
		}
	}
	c.with(1<<20, func(e *Entry) {
		if version, _ := e.Latest(); version != 9 {
			t.Errorf("an absent key's latest version is %d", version)
		}
	})
}

func TestAStreamOfDropsDoesNotKeepTheFirstFromEnding(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 8 * mib})
	c.put(0, 30_000, 100, Meta{Version: 1})
	const ampleSteps = 200
	for step := range ampleSteps {
		c.Drop(Drop{Prefix: fmt.Sprint(step), Before: 2})
		c.Sweep(c.now)
	}
	if _, isPending := c.PendingDrops("0"); isPending {
		t.Errorf("the first drop is pending after %d steps", ampleSteps)
	}
}

func TestWritesToAFullCacheDoNotSearchForAFewDroppedItems(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 8 * mib})
	end := c.fill(100)
	c.Drop(Drop{Prefix: "no such key", Before: 1})
	c.put(end, end+10_000, 100, Meta{Version: 1})
	if st := &c.stripes[0]; st.sweep.sweptSerial != 0 || int(st.sweep.page) > int(st.arena.LastTouched())/10 {
		t.Errorf("writes have swept up to page %d of %d", st.sweep.page, st.arena.LastTouched())
	}
}
