package shard

import (
	"errors"
	"testing"
)

func (c *cache) latest(id int) (version uint64, exact bool) {
	c.with(id, func(e *Entry) { version, exact = e.Latest() })
	return version, exact
}

func TestAVersionIsRememberedHoweverItsItemGoes(t *testing.T) {
	const id, version = 1 << 30, 77
	for name, remove := range map[string]func(*cache){
		"evicted":   func(c *cache) { c.fill(1000) },
		"expired":   func(c *cache) { c.now += 10 },
		"forgotten": func(c *cache) { c.with(id, func(e *Entry) { e.Forget(0) }) },
		"buried": func(c *cache) {
			c.with(id, func(e *Entry) { e.Bury(version, c.now+1) })
			c.now++
		},
	} {
		c := newCache(t, Options{MemoryBytes: mib})
		c.put(id, id+1, 10, Meta{Version: version, Expiry: c.now + 10})
		remove(c)
		if got, exact := c.latest(id); got != version || exact || c.Forgotten() != version {
			t.Errorf("%s: Latest is %d, %v", name, got, exact)
		}
	}
}

func TestTombstonesAreBoundedAndAreNotItems(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	for id := range 5 * baseTombstones {
		c.with(id, func(e *Entry) { e.Bury(uint64(id+1), Never) })
		if version, _ := c.latest(id); c.read(id) || version != uint64(id+1) {
			t.Fatalf("key %d is found, or has version %d", id, version)
		}
	}
	if stats := c.Stats(); stats.Items != 0 || stats.TotalItems != 0 || stats.Tombstones < baseTombstones || stats.Tombstones > 2*baseTombstones {
		t.Errorf("got %+v", stats)
	}
}

func TestAnAdoptedItemEvictsOnlyWhatWasUsedBeforeIt(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	c.now = 50
	id := c.fill(1000)
	adopt := func(used Time) (err error) {
		c.with(id, func(e *Entry) { err = e.Adopt(Meta{}, valueOf(id, 100*kib), used) })
		return err
	}
	if err := adopt(50); !errors.Is(err, ErrNoMemory) {
		t.Errorf("an item as old as the rest: %v", err)
	}
	if err := adopt(51); err != nil {
		t.Errorf("a more recent item: %v", err)
	}
}
