package shard

import (
	"testing"

	"pgregory.net/rapid"
)

func TestScanVisitsEachItemOnceWhileTheIndexResizes(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		s, err := New(Options{MemoryBytes: mib, MaxValueBytes: 1, Seed: rapid.Uint64Min(1).Draw(r, "seed")})
		if err != nil {
			r.Fatal(err)
		}
		defer s.Close()
		c := &cache{Store: s, t: t, now: 1}

		// Keys below stable stay throughout; those from there to end come and go.
		stable := rapid.SampledFrom([]int{300, 60, 0}).Draw(r, "stable")
		end := stable
		c.put(0, stable, 0, Meta{})
		visits := map[int]int{}
		for cursor, more := (Cursor{}), true; more; {
			target := stable + rapid.SampledFrom([]int{0, 200, 700, 1500}).Draw(r, "passing")
			c.put(end, target, 0, Meta{})
			c.remove(target, end)
			end = target
			more = c.Scan(&cursor, c.now, func(it Item) { visits[idOf(it.Key)]++ })
		}
		for id := range stable + 1500 {
			if n := visits[id]; n > 1 || id < stable && n == 0 {
				r.Fatalf("key %d was visited %d times", id, n)
			}
		}
	})
}
