package shard

import (
	"bytes"
	"testing"
)

// A fakeDisk fails the test if a place is released twice, or with the wrong sizes.
type fakeDisk struct {
	t            failer
	values       map[uint64][]byte
	appends      uint64
	refusesOneIn int // zero for never
}

func newFakeDisk(t failer) *fakeDisk { return &fakeDisk{t: t, values: map[uint64][]byte{}} }

func (d *fakeDisk) Append(_ []byte, value [][]byte) (place uint64, ok bool) {
	d.appends++
	if d.refusesOneIn > 0 && d.appends%uint64(d.refusesOneIn) == 0 {
		return 0, false
	}
	d.values[d.appends] = bytes.Join(value, nil)
	return d.appends, true
}

func (d *fakeDisk) Release(place uint64, _, valueBytes int) {
	if value, held := d.values[place]; !held || len(value) != valueBytes {
		d.t.Fatalf("place %d is released with %d bytes, and has %d", place, valueBytes, len(value))
	}
	delete(d.values, place)
}

// valueOf works on a nil fakeDisk too.
func (d *fakeDisk) valueOf(e *Entry) []byte {
	if place, isOnDisk := e.OnDisk(); isOnDisk {
		return d.values[place]
	}
	return e.AppendValue([]byte("x"))[1:]
}

func newSpillingCache(t *testing.T, o Options) (*cache, *fakeDisk) {
	disk := newFakeDisk(t)
	o.Disk = disk
	o.DiskValueBytes = 512
	return newCache(t, o), disk
}

func (c *cache) isOnDisk(id int) (isOnDisk bool) {
	c.with(id, func(e *Entry) {
		if e.Found() {
			_, isOnDisk = e.OnDisk()
		}
	})
	return isOnDisk
}

func TestNothingIsEvictedWhileTheDiskTakesValues(t *testing.T) {
	for _, noEviction := range []bool{false, true} {
		c, _ := newSpillingCache(t, Options{MemoryBytes: 8 * mib, NoEviction: noEviction})
		const small, large = 10_000, 20_000
		c.put(0, small, 100, Meta{})
		for id := small; id < small+large; id++ {
			c.put(id, id+1, 512+id%5000, Meta{Flags: uint32(id % 2)})
		}
		if stats := c.Stats(); stats.Items != small+large || !c.isOnDisk(small) || c.isOnDisk(small+large-1) || c.isOnDisk(0) {
			t.Errorf("%d items are held, after %d evictions", stats.Items, stats.Evictions)
		}
		checkInvariants(t, c.Store)
	}
}

func TestALongRunOfStubsBeforeTheNextValueCostsNoEviction(t *testing.T) {
	for _, size := range []int{520, 10_000} {
		c, _ := newSpillingCache(t, Options{MemoryBytes: 8 * mib})
		const count = 30_000
		c.put(0, count, size, Meta{})
		for id := range count {
			c.read(id)
		}
		c.put(count, count+500, size, Meta{})
		if evictions := c.Stats().Evictions; evictions > 0 {
			t.Errorf("with %d-byte values, %d items were evicted", size, evictions)
		}
	}
}

func TestWhileTheDiskIsBehindOneLargeValueGoesAndNotManyKeys(t *testing.T) {
	c, disk := newSpillingCache(t, Options{MemoryBytes: 8 * mib})
	c.put(0, 10_000, 4000, Meta{})
	disk.refusesOneIn = 1
	c.put(10_000, 10_100, 4000, Meta{})
	if evictions := c.Stats().Evictions; evictions > 110 || !c.isOnDisk(0) {
		t.Errorf("100 writes evicted %d items", evictions)
	}
}

func TestOnceKeysFillTheMemoryTheOldestGoAndNewValuesStillStay(t *testing.T) {
	c, disk := newSpillingCache(t, Options{MemoryBytes: 2 * mib})
	const count = 60_000
	c.put(0, count, 600, Meta{})
	stats := c.Stats()
	if c.read(0) || !c.isOnDisk(count-10_000) || c.isOnDisk(count-20) || uint64(len(disk.values)) > stats.Items {
		t.Errorf("%d items are held, with %d on the disk", stats.Items, len(disk.values))
	}
}

func TestIdleValuesAreSpilledPastOnesThatAreBeingRead(t *testing.T) {
	c, _ := newSpillingCache(t, Options{MemoryBytes: 8 * mib})
	c.put(0, 100, 1000, Meta{})
	c.now = 10
	c.read(0)
	c.put(100, 101, 1000, Meta{})
	for more := true; more; {
		more = c.Spill(c.now, 5)
	}
	if c.isOnDisk(0) || !c.isOnDisk(1) || !c.isOnDisk(99) || c.isOnDisk(100) {
		t.Error("the wrong values were spilled")
	}
}
