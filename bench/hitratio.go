package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/bench/internal/trace"
)

// A sizing gives the size of the values, which a trace does not record, and the sizes of
// the caches to replay it on.
type sizing struct {
	meanBytes int
	limitsMB  []int
}

// sizings returns two sizings for a trace with so many keys. The first has a common value
// size, and caches that hold about a quarter and a half of the keys. The second has caches
// that hold an eighth and a quarter. Its value size keeps -m well above the one page that
// memcached gives each size class whatever its limit.
func sizings(keys int) []sizing {
	const commonBytes, largeDataMB = 1000, 256
	quarterMB := max(keys*commonBytes>>20/4, 4)
	return []sizing{
		{commonBytes, []int{quarterMB, 2 * quarterMB}},
		{min(max(largeDataMB<<20/keys, 100), 64<<10), []int{largeDataMB / 8, largeDataMB / 4}},
	}
}

// A replay gains little speed from reading more keys than this at once.
const maxWindowKeys = 64

// sizeMix gives each key one of its sizes.
type sizeMix struct {
	name      string
	meanBytes int
	sizes     [1 << sizeMixBits]*pipeline.Size
}

const sizeMixBits = 8

// newSizeMix spaces sizes geometrically, the largest spread times the smallest.
func newSizeMix(name string, meanBytes int, spread float64) *sizeMix {
	mix := &sizeMix{name: name, meanBytes: meanBytes}
	weight := func(i int) float64 { return math.Pow(spread, float64(i)/float64(len(mix.sizes)-1)) }
	var meanWeight float64
	for i := range mix.sizes {
		meanWeight += weight(i) / float64(len(mix.sizes))
	}
	for i := range mix.sizes {
		mix.sizes[i] = pipeline.NewSize(int(float64(meanBytes) * weight(i) / meanWeight))
	}
	return mix
}

func (m *sizeMix) sizeOf(key item.Key) *pipeline.Size { return m.sizes[key.Hash(sizeMixBits)] }

type replayResult struct {
	misses        int
	refusedSets   int
	missRatio     float64
	items         int // the mean, from the first eviction on
	residentBytes int
}

func (r replayResult) String() string {
	text := fmt.Sprintf("%.2f%% (%s in %s)", 100*r.missRatio, report.Count(float64(r.items)), report.Megabytes(r.residentBytes))
	if r.refusedSets > 0 {
		text += fmt.Sprintf(", %d sets refused", r.refusedSets)
	}
	return text
}

func replay(server *target.Server, accesses trace.Trace, mix *sizeMix, limitMB int) (replayResult, error) {
	const parts = 100
	windowKeys := min(limitMB<<20/mix.meanBytes/100, maxWindowKeys) // a hundredth of the cache
	var r replayResult
	var itemsSum, timesFull int
	for part := range slices.Chunk(accesses, len(accesses)/parts+1) {
		misses, refusals, err := server.Replay(part, windowKeys, mix.sizeOf)
		if err != nil {
			return r, err
		}
		items, evictions, err := server.Occupancy()
		if err != nil {
			return r, err
		}
		r.misses += misses
		r.refusedSets += refusals
		r.items = items
		if evictions > 0 {
			itemsSum += items
			timesFull++
			r.items = itemsSum / timesFull
		}
	}
	r.missRatio = float64(r.misses) / float64(len(accesses))
	var err error
	r.residentBytes, err = server.ResidentBytes()
	return r, err
}

func runHitRatio(ctx context.Context, b *bench) error {
	table := report.NewTable("Misses on real traces",
		"Each key is read, and set if it missed. Mixed sizes span a factor of ten around the same mean. "+
			"Beside the miss ratio are the items held and the resident memory. The exact LRU holds as many "+
			"items as Heatsink. Less is better.",
		"Trace", "Heatsink / memcached", "Heatsink / exact LRU", "Heatsink", "memcached", "Exact LRU")
	for _, path := range b.tracePaths {
		accesses, err := readTrace(path)
		if err != nil {
			return err
		}
		traceName, _, _ := strings.Cut(filepath.Base(path), ".")
		for _, s := range sizings(accesses.Distinct()) {
			if err := b.addMissRows(ctx, table, traceName, accesses, s); err != nil {
				return err
			}
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) addMissRows(ctx context.Context, table *report.Table, traceName string, accesses trace.Trace, s sizing) error {
	for _, mix := range []*sizeMix{newSizeMix("uniform", s.meanBytes, 1), newSizeMix("mixed", s.meanBytes, 10)} {
		for _, limitMB := range s.limitsMB {
			name := fmt.Sprintf("%s, %s %d B, -m %d", traceName, mix.name, s.meanBytes, limitMB)
			if !b.selects(name) {
				continue
			}
			cells, err := b.compareMisses(ctx, accesses, mix, limitMB)
			if err != nil {
				return err
			}
			table.Add(append([]string{name}, cells...)...)
		}
	}
	return nil
}

func (b *bench) compareMisses(ctx context.Context, accesses trace.Trace, mix *sizeMix, limitMB int) (cells []string, err error) {
	var results [2]replayResult
	for i, program := range b.rivals() {
		err := b.withServer(ctx, program, setup{limitMB: limitMB}, func(server *target.Server) (err error) {
			results[i], err = replay(server, accesses, mix, limitMB)
			return err
		})
		if err != nil {
			return nil, err
		}
		b.note(program.Name, results[i].String())
	}
	heatsink, memcached := results[0], results[1]
	exactRatio := float64(accesses.LRUMisses(heatsink.items)) / float64(len(accesses))
	return []string{
		fmt.Sprintf("%.3f", heatsink.missRatio/memcached.missRatio), fmt.Sprintf("%.3f", heatsink.missRatio/exactRatio),
		heatsink.String(), memcached.String(), fmt.Sprintf("%.2f%%", 100*exactRatio),
	}, nil
}

func readTrace(path string) (trace.Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	accesses, err := trace.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return accesses, nil
}
