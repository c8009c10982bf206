package shard

import (
	"testing"

	"pgregory.net/rapid"
)

func (c *cache) trace(id int) (version uint64, exact bool) {
	c.with(id, func(e *Entry) { version, exact = e.Trace() })
	return version, exact
}

func (c *cache) bury(id int, version uint64) {
	c.with(id, func(e *Entry) { e.Bury(version, Never) })
}

func TestDeletesPastTheRoomForTombstonesSayNothingOfOtherKeys(t *testing.T) {
	const deletes, untouched = 10 * baseTombstones, 1 << 30
	c := newCache(t, Options{MemoryBytes: mib, Traces: 4 * deletes})
	for id := range deletes {
		c.bury(id, uint64(id+1))
	}
	for id := range deletes {
		if version, exact := c.trace(id); version != uint64(id+1) || !exact {
			t.Fatalf("key %d is traced to %d, exactly: %t", id, version, exact)
		}
	}
	if version, exact := c.trace(untouched); version != 0 || exact {
		t.Errorf("a key that never was is traced to %d, exactly: %t", version, exact)
	}
}

func TestPastTheirLimitTheOldestTracesBecomeABound(t *testing.T) {
	const traces, deletes, untouched = 16 * forgottenSlots, 100 * forgottenSlots, 1 << 30
	c := newCache(t, Options{MemoryBytes: mib, Traces: traces})
	for id := range deletes {
		c.bury(id, uint64(id+1))
	}
	if version, exact := c.trace(untouched); exact || version < deletes-3*traces || version > deletes-traces/4 {
		t.Errorf("after %d deletes, a key that never was is traced to %d, exactly: %t", deletes, version, exact)
	}
}

func TestATraceIsNeverOlderThanWhatItsKeyLastHad(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const keys = 4 * forgottenSlots
		store, err := New(Options{MemoryBytes: minMemoryBytes, MaxValueBytes: 4 * kib, Seed: 1, Traces: rapid.IntRange(0, keys).Draw(t, "traces")})
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		now, last := Time(1), map[int]uint64{}
		with := func(id int, use func(*Entry)) {
			var e Entry
			store.Lock(&e, keyOf(id), store.Hash(keyOf(id)), now)
			defer e.Unlock()
			use(&e)
		}
		for i, id := range rapid.SliceOfN(rapid.IntRange(0, keys), 500, 500).Draw(t, "keys") {
			version := uint64(i + 1)
			last[id] = version
			now += Time(i % 2)
			switch i % 3 {
			case 0:
				with(id, func(e *Entry) { e.Bury(version, now+2) })
			case 1:
				with(id, func(e *Entry) { e.Forget(version) })
			default:
				with(id, func(e *Entry) { err = e.Put(Meta{Version: version, Expiry: now + 200}, make([]byte, 4*kib)) })
			}
			store.Sweep(now)
		}
		for id, want := range last {
			with(id, func(e *Entry) {
				bound, _ := e.Latest()
				if got, exact := e.Trace(); err != nil || got < want || got > bound || exact && got != want {
					t.Fatalf("key %d had %d, and is traced to %d, exactly: %t; Latest is %d; %v", id, want, got, exact, bound, err)
				}
			})
		}
	})
}

func TestAVersionThatIsForgottenForEveryKeyOutranksATrace(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib, Traces: 1000})
	c.Forget(9)
	c.with(1, func(e *Entry) { e.Forget(5) })
	if version, _ := c.trace(1); version != 9 {
		t.Errorf("it is traced to %d", version)
	}
}

func TestOnlyAWantOfRoomCountsAsAnEviction(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	const live, expired = 1 << 30, 1<<30 + 1
	c.put(live, live+1, 10, Meta{Version: 5})
	c.put(expired, expired+1, 10, Meta{Version: 6, Expiry: c.now + 1})
	c.now++
	id := c.fill(1000)
	if got := c.Evicted(); got != 5 {
		t.Errorf("an item of version 5 was evicted, and Evicted is %d", got)
	}
	const late = 1 << 40
	c.with(id+1, func(e *Entry) { e.Forget(late + 1) })
	c.with(id, func(e *Entry) { _ = e.Adopt(Meta{Version: late}, valueOf(id, 100*kib), 1) })
	if got := c.Evicted(); got != late {
		t.Errorf("an item of version %d found no room, and Evicted is %d", late, got)
	}
}
