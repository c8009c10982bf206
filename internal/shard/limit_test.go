package shard

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func (c *cache) setMemory(bytes int64) {
	c.t.Helper()
	if err := c.SetMemoryBytes(bytes); err != nil {
		c.t.Fatal(err)
	}
}

func TestALowerLimitKeepsTheNewestItemsAndAHigherOneIsUsed(t *testing.T) {
	for _, size := range []int{10, 1000, 100_000} {
		c := newCache(t, Options{MemoryBytes: 32 * mib})
		end := c.fill(size)
		full := c.count(0, end)

		c.setMemory(8 * mib)
		for evicted, more := c.Stats().Evictions, true; more; {
			more = c.Sweep(c.now)
			before := evicted
			evicted = c.Stats().Evictions
			if perStripe := (evicted - before) / uint64(len(c.stripes)); perStripe > uint64(stepWork/relinkWork) {
				t.Fatalf("size %d: one step evicted %d items from a stripe", size, perStripe)
			}
		}
		checkInvariants(t, c.Store)
		if held := c.count(0, end); held < full/5 || held*size > 8*mib {
			t.Errorf("size %d: a quarter of the memory holds %d of %d items", size, held, full)
		}
		if newest := full / 8; c.count(end-newest, end) != newest {
			t.Errorf("size %d: some of the newest %d items went", size, newest)
		}
		c.put(end, 2*end, size, Meta{})
		if touched := c.Stats().TouchedBytes; touched > 8*mib+256*kib {
			t.Errorf("size %d: %d bytes are in use under a limit of 8 MiB", size, touched)
		}

		c.setMemory(32 * mib)
		c.put(2*end, 3*end, size, Meta{})
		checkInvariants(t, c.Store)
		if held := c.count(0, 3*end); held < full*9/10 {
			t.Errorf("size %d: the first limit holds %d items, and held %d", size, held, full)
		}
	}
}

func TestAWriteDoesNotPayForALowerLimit(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 16 * mib})
	end := c.fill(1000)
	before := c.Stats().Evictions
	c.setMemory(2 * mib)
	c.put(end, end+10, 1000, Meta{})
	if evicted := c.Stats().Evictions - before; evicted > 20 {
		t.Errorf("10 writes evicted %d items", evicted)
	}
}

func TestALowerLimitWaitsForItemsThatMayNotBeEvicted(t *testing.T) {
	const items = 8000
	c := newCache(t, Options{MemoryBytes: 16 * mib, NoEviction: true})
	c.put(0, items, 1000, Meta{})
	c.setMemory(4 * mib)
	sweepAll(c.Store, c.now)
	if held := c.count(0, items); held != items {
		t.Errorf("%d of %d items are left", held, items)
	}
	if err := c.tryPut(items, 100_000, Meta{}); !errors.Is(err, ErrNoMemory) {
		t.Errorf("a write above the limit got %v", err)
	}
	if refused := c.Stats().Bands[bandOf(100_000)].OutOfMemory; refused != 1 {
		t.Errorf("the write's band counts %d refusals", refused)
	}

	c.remove(0, items-1000)
	sweepAll(c.Store, c.now)
	checkInvariants(t, c.Store)
	if held, touched := c.count(0, items), c.Stats().TouchedBytes; held != 1000 || touched > 4*mib+256*kib {
		t.Errorf("%d items are left in %d bytes", held, touched)
	}
}

func TestALimitMustFitTheMappingAndTheLongestValue(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: 64 * mib})
	for _, bytes := range []int64{-1, 0, 8*mib - 1, 64*mib + 1} {
		if c.SetMemoryBytes(bytes) == nil {
			t.Errorf("a limit of %d bytes was taken", bytes)
		}
	}
	end := c.fill(100)
	c.setMemory(8 * mib)
	sweepAll(c.Store, c.now)
	c.put(end, end+20, mib, Meta{})
	checkInvariants(t, c.Store)
}

func TestABandTellsHowLongItsLastEvictedItemWasIdle(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	c.put(0, 500, 1200, Meta{})
	c.now += 70
	c.put(500, 1000, 1200, Meta{})
	if idle := c.Stats().Bands[bandOf(1200)].EvictedIdleSeconds; idle != 70 {
		t.Errorf("the item was idle for %d seconds, want 70", idle)
	}
}

func TestTheLargestStoreStartsAtOnce(t *testing.T) {
	// Other work on the machine can stretch the wall clock's time, but not the processor's.
	processorTime := func() time.Duration {
		var usage unix.Rusage
		if err := unix.Getrusage(unix.RUSAGE_SELF, &usage); err != nil {
			t.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start := processorTime()
	s, err := New(Options{MemoryBytes: maxMemoryBytes, MaxValueBytes: mib})
	took := processorTime() - start
	t.Logf("starting took %v", took)
	// It takes about half a second, and the race detector adds to that.
	if took > 3*time.Second {
		t.Error("that is too long")
	}
	if err != nil {
		t.Skipf("this system refuses so large a mapping: %v", err)
	}
	if err := s.Close(); err != nil {
		t.Error(err)
	}
}
