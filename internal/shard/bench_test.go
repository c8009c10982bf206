package shard

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

const (
	benchItems = 1_000_000
	benchBatch = 32
	keyBytes   = 20
)

// keyTable holds keys side by side in one slice.
type keyTable []byte

func benchKeys(n int) keyTable {
	var keys keyTable
	for id := range n {
		keys = append(keys, keyOf(id)...)
	}
	return keys
}

func (k keyTable) at(i int) []byte { return k[i*keyBytes:][:keyBytes] }

// runBatches applies use to uniformly chosen keys, as a server does to a pipeline.
func runBatches(b *testing.B, c *cache, items int, prefetch bool, use func(*Entry)) {
	var (
		e      Entry
		hashes [benchBatch]Hash
	)
	keys, r := benchKeys(benchBatch), rand.NewPCG(1, 1)
	b.ReportAllocs()
	b.ResetTimer()
	for done := 0; done < b.N; done += benchBatch {
		for i := range hashes {
			setID(keys.at(i), int(r.Uint64()>>32*uint64(items)>>32))
		}
		for i := range hashes {
			hashes[i] = c.Hash(keys.at(i))
		}
		if prefetch {
			c.Prefetch(hashes[:])
		}
		for i, h := range hashes {
			c.Lock(&e, keys.at(i), h, c.now)
			use(&e)
			e.Unlock()
		}
	}
}

func BenchmarkGet(b *testing.B) {
	for _, w := range []struct {
		name        string
		items, size int
		prefetch    bool
	}{
		{"100B", benchItems, 100, true},
		{"100B-no-prefetch", benchItems, 100, false},
		{"100B-1000-keys", 1000, 100, true},
		{"64KiB", 4000, 64 * kib, true},
	} {
		c := newCache(b, Options{MemoryBytes: 1 << 30})
		c.put(0, w.items, w.size, Meta{})
		b.Run(w.name, func(b *testing.B) {
			var value []byte
			runBatches(b, c, w.items, w.prefetch, func(e *Entry) {
				if e.Meta().Flags == 0 {
					value = e.AppendValue(value[:0])
					e.Bump()
				}
			})
		})
	}
}

func BenchmarkPut(b *testing.B) {
	for _, w := range []struct {
		name          string
		memory        int64
		items, spread int
	}{
		{"overwrite", 1 << 30, benchItems, 1},
		{"evict", 128 * mib, 1 << 30, 1},
		{"evict-mixed-sizes", 128 * mib, 1 << 30, 1024},
	} {
		c := newCache(b, Options{MemoryBytes: w.memory})
		c.put(0, benchItems, 100, Meta{})
		b.Run(w.name, func(b *testing.B) {
			runBatches(b, c, w.items, true, func(e *Entry) {
				if err := e.Put(Meta{}, valueOf(0, 100+int(e.hash>>48)&(w.spread-1))); err != nil {
					b.Fatal(err)
				}
			})
		})
	}
}

func BenchmarkSweepStep(b *testing.B) {
	c := newCache(b, Options{MemoryBytes: 1 << 30})
	for b.Loop() {
		if !c.Sweep(c.now) {
			b.StopTimer()
			c.put(0, benchItems, 100, Meta{Expiry: c.now + 1})
			for _, id := range rand.Perm(benchItems) {
				c.read(id)
			}
			c.now++
			b.StartTimer()
		}
	}
}

func BenchmarkHash(b *testing.B) {
	c := newCache(b, Options{MemoryBytes: mib})
	for _, size := range []int{keyBytes, 100} {
		b.Run(strconv.Itoa(size), func(b *testing.B) {
			for b.Loop() {
				c.Hash(noise[:size])
			}
		})
	}
}
