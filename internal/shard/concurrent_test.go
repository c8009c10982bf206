package shard

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

func TestConcurrentCallersSeeOnlyWholeItems(t *testing.T) {
	s, err := newStore(Options{MaxValueBytes: 64 * kib}, newLayout(2*mib, 4))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()

	var version atomic.Uint64
	now := func() Time { return Time(1 + version.Load()/1000) }
	var workers, background sync.WaitGroup
	for seed := range uint64(4) {
		workers.Go(func() {
			r := rand.New(rand.NewPCG(seed, 0))
			for range 1500 {
				runBatch(t, s, r, &version, now())
			}
		})
	}
	var done atomic.Bool
	background.Go(func() {
		for round := 0; !done.Load(); round++ {
			s.Sweep(now())
			s.Stats()
			for c := (Cursor{}); s.Scan(&c, now(), func(Item) {}); {
				s.Sweep(now())
			}
			if round%10 == 0 {
				s.DropBefore(version.Load() / 2)
				s.ResetStats()
			}
		}
	})
	workers.Wait()
	done.Store(true)
	background.Wait()
	checkInvariants(t, s)
}

// runBatch checks some keys and overwrites half. A value depends on its version.
func runBatch(t *testing.T, s *Store, r *rand.Rand, version *atomic.Uint64, now Time) {
	var keys [8][]byte
	var hashes [len(keys)]Hash
	for i := range keys {
		keys[i] = keyOf(r.IntN(5000))
		hashes[i] = s.Hash(keys[i])
	}
	s.Prefetch(hashes[:])
	for i, key := range keys {
		size := r.IntN(600)
		if r.IntN(100) == 0 {
			size *= 100
			s.Reserve(hashes[i], size, now)
		}
		var e Entry
		s.Lock(&e, key, hashes[i], now)
		if e.Found() {
			e.Bump()
			if !bytes.Equal(e.AppendValue(nil), valueOf(int(e.Meta().Version), e.ValueBytes())) {
				t.Errorf("key %d is torn", idOf(key))
			}
		}
		if r.IntN(2) == 0 {
			m := Meta{Version: version.Add(1), Expiry: now + Time(r.IntN(20))}
			if err := e.Put(m, valueOf(int(m.Version), size)); err != nil {
				t.Error(err)
			}
		}
		e.Unlock()
	}
}

func TestPrefetchSurvivesWhateverWritersLeaveInMemory(t *testing.T) {
	c := newCache(t, Options{MemoryBytes: mib})
	end := c.fill(100)
	hashes := make([]Hash, end)
	for id := range hashes {
		hashes[id] = c.Hash(keyOf(id))
	}
	pages := c.memory.Bytes[c.layout.tableRows*c.layout.rowBytes():]
	r := rand.New(rand.NewPCG(1, 3))
	for range 20 {
		for range len(pages) / 20 {
			pages[r.IntN(len(pages))] = byte(r.Uint32())
		}
		c.Prefetch(hashes)
	}
}
