package shard

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

func TestImpossibleOptionsAreExplained(t *testing.T) {
	for want, o := range map[string]Options{
		"too small":     {MemoryBytes: 100 * kib, MaxValueBytes: kib},
		"too large":     {MemoryBytes: 1 << 62, MaxValueBytes: kib},
		"over half":     {MemoryBytes: 2 * mib, MaxValueBytes: mib + 1},
		"of 0 bytes":    {MemoryBytes: 2 * mib},
		"between 1 and": {MemoryBytes: 8 << 30, MaxValueBytes: 1<<30 + 1},
	} {
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", o, err, want)
		}
	}
}

func TestLayoutSuitsMemoryAndCores(t *testing.T) {
	for _, c := range []struct {
		memory                           int64
		value, cores, stripes, pageBytes int
	}{
		{2 * mib, mib, 8, 1, 4 * kib},
		{64 * mib, mib, 8, 4, 8 * kib},
		{100 * mib, 10 * mib, 8, 2, 16 * kib},
		{1 << 30, mib, 2, 32, 16 * kib},
		{10 << 30, mib, 24, 128, 16 * kib},
		{2 << 30, 1 << 30, 2, 1, 16 * kib},
		{1 << 40, mib, 2, 64, 16 * kib},
	} {
		l := newLayout(c.memory, stripeCount(Options{MemoryBytes: c.memory, MaxValueBytes: c.value}, c.cores))
		if l.stripes != c.stripes || l.pageBytes != c.pageBytes || int64(l.totalBytes()) > c.memory {
			t.Errorf("%+v gave %+v", c, l)
		}
	}
}

func TestSmallCachesHoldValuesOfHalfTheirSize(t *testing.T) {
	for _, memory := range []int{minMemoryBytes, 2 * mib} {
		c := newCache(t, Options{MemoryBytes: int64(memory)})
		id := c.fill(0)
		for size := range 1000 { // leave a partial page in every class
			c.put(id+size, id+size+1, size, Meta{})
		}
		for id := range 3 {
			c.put(id, id+1, memory/2-id, Meta{Flags: 1, HasCAS: true})
			if c.count(id, id+1) != 1 {
				t.Errorf("%d bytes of memory lost the value", memory)
			}
		}
		checkInvariants(t, c.Store)
	}
}

func TestValuesOfEverySizeComeBackWhole(t *testing.T) {
	for _, memory := range []int64{mib, 1 << 30} {
		c := newCache(t, Options{MemoryBytes: memory})
		for size := range 2*c.layout.pageBytes + 100 {
			c.put(0, 1, size, Meta{Flags: uint32(size % 2)})
			c.with(0, func(e *Entry) {
				if string(e.AppendValue(nil)) != string(valueOf(0, size)) {
					t.Fatalf("a value of %d bytes changed", size)
				}
			})
		}
		checkInvariants(t, c.Store)
	}
}

func TestFailedPutKeepsTheOldItem(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib, NoEviction: true})
	end := 0
	for c.tryPut(end, 100, Meta{}) == nil {
		end++
	}
	if err := c.tryPut(0, 50*kib, Meta{}); !errors.Is(err, ErrNoMemory) {
		t.Errorf("a put into a full cache gave %v", err)
	}
	if err := c.tryPut(1, mib, Meta{}); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a put over the limit gave %v", err)
	}
	if err := c.tryPut(2, 100, Meta{}); err != nil {
		t.Errorf("an overwrite of the same size gave %v", err)
	}
	if held := c.count(0, end); held != end {
		t.Errorf("%d of %d items are left", held, end)
	}
}

func TestGrowingMetaSparesTheOldestItem(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	end := c.fill(100)
	oldest := end - c.count(0, end)
	c.with(oldest, func(e *Entry) {
		if err := e.SetMeta(Meta{Flags: 7, CAS: 9, HasCAS: true}); err != nil {
			t.Fatal(err)
		}
	})
	if c.count(oldest, oldest+2) != 1 || !c.read(oldest) {
		t.Error("want the second oldest item evicted in place of the oldest")
	}
	checkInvariants(t, c.Store)
}

func TestAccessTimesSurviveLongUptimeAndLateCallers(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	for _, now := range []Time{1, 1<<26 - 1, 1 << 26, 1<<32 - 1} {
		c.now = now
		c.put(0, 1, 1, Meta{})
		c.now = max(now-1, 1)
		c.with(0, func(e *Entry) {
			if got := e.Meta().Accessed; got != now {
				t.Errorf("accessed at %d, want %d", got, now)
			}
		})
	}
}

func TestStatsCountEventsUntilReset(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib, MaxValueBytes: 100})
	c.put(0, 1, 16, Meta{Version: 1})
	c.put(1, 3, 17, Meta{Version: 2, Expiry: 3})
	c.read(2)
	c.now = 2
	c.put(3, 4, 100, Meta{Version: 2})
	c.DropBefore(2)
	c.now = 3
	c.count(0, 4)

	got := c.Stats()
	want := Stats{
		Items: 1, Bytes: 148, TotalItems: 4, Reclaimed: 3, ExpiredUnfetched: 1, GetExpired: 2, GetDropped: 1,
		IndexBytes: 4 * kib, IndexBuckets: 1, TouchedBytes: 6 * 4 * kib, OldestAccess: 2,
		Bands: []BandStats{
			{MaxItemBytes: 64, TotalItems: 1, Reclaimed: 1},
			{MaxItemBytes: 128, TotalItems: 2, Reclaimed: 2, ExpiredUnfetched: 1},
			{MaxItemBytes: 256, Items: 1, Bytes: 148, TotalItems: 1},
			{MaxItemBytes: 512},
		},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	c.ResetStats()
	if got := c.Stats(); got.Items != 1 || got.Bytes != 148 || got.TotalItems+got.Reclaimed+got.GetExpired != 0 {
		t.Errorf("after a reset: %+v", got)
	}
}

func TestReadsAndEvictingWritesAllocateNothing(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib, OnEvict: func(Item) {}})
	keys, buffer := benchKeys(5000), make([]byte, 0, 64*kib)
	var e Entry
	allocations := testing.AllocsPerRun(1, func() {
		for id := range 5000 {
			key, value := keys.at(id), valueOf(id, id%7*50)
			if id%500 == 0 {
				value = valueOf(id, 60*kib)
			}
			h := c.Hash(key)
			c.Prefetch([]Hash{h, h + 1})
			c.Reserve(h, len(value), c.now)
			c.Lock(&e, key, h, c.now)
			_ = e.Put(Meta{Expiry: c.now + Time(id%9)}, value)
			_ = e.SetMeta(Meta{Flags: 1, Expiry: e.Meta().Expiry})
			buffer = e.AppendValue(buffer[:0])
			e.Bump()
			e.Unlock()
			c.Sweep(c.now)
		}
	})
	if stats := c.Stats(); allocations != 0 || stats.Evictions == 0 || stats.Moves == 0 {
		t.Errorf("%v allocations over %d evictions and %d moves", allocations, stats.Evictions, stats.Moves)
	}
}
