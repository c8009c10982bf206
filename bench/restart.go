package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	tmpfsDir = "/dev/shm"
	// restartLimitMB holds any of the suite's caches without evicting.
	restartLimitMB = 3072
)

// A savedCache is what a node holds when it is stopped.
type savedCache struct {
	name             string
	keys, valueBytes int
}

var savedCaches = []savedCache{
	{"10 million 100-byte values", 10_000_000, standardValueBytes},
	{"2 GB of 16 KB values", 2 << 30 / (16 << 10), 16 << 10},
}

// A place is where a restart file goes.
type place struct {
	name, parent string
	// isMemory means that the file's blocks count as memory.
	isMemory bool
}

func (b *bench) restartPlaces() []place {
	places := []place{{name: "in the directory", parent: b.fileDir}}
	if _, err := os.Stat(tmpfsDir); err != nil {
		fmt.Fprintln(b.progress, "skipping the rows on tmpfs:", err)
		return places
	}
	return append(places, place{name: "on tmpfs", parent: tmpfsDir, isMemory: true})
}

// transfers is the results of saving, or of loading, round by round.
type transfers struct {
	seconds report.Sample
	// peak is the most memory in use, as a multiple of the resident memory before the stop.
	peak report.Sample
}

func (t *transfers) add(took time.Duration, peak float64) {
	t.seconds = append(t.seconds, took.Seconds())
	t.peak = append(t.peak, peak)
}

// appendCells appends the figures to the first cells of a row.
func (t *transfers) appendCells(c savedCache, p place, cells ...string) []string {
	var items, megabytes report.Sample
	for _, seconds := range t.seconds {
		rate := float64(c.keys) / seconds
		items = append(items, rate)
		megabytes = append(megabytes, rate*float64(item.KeyBytes+c.valueBytes)/(1<<20))
	}
	peak := ""
	if p.isMemory {
		peak = t.peak.String()
	}
	return append(cells, t.seconds.String(), items.Format(report.Count), megabytes.Format(report.Whole), peak)
}

func runRestart(ctx context.Context, b *bench) error {
	if err := b.measureRestarts(ctx); err != nil {
		return err
	}
	return b.measureClusterRestart(ctx)
}

func (b *bench) measureRestarts(ctx context.Context) error {
	table := report.NewTable("Saving and loading",
		"Saving lasts from SIGTERM to exit, and loading from the start to the first answer, on both cores. "+
			"Before the stop, half as many random reads as there are keys stir the LRU order. "+
			"The file stays in the page cache in between. MB are of keys and values. "+
			"The peak is of resident memory plus the file's blocks, sampled every 20 ms, as a multiple of "+
			"the resident memory before the stop. The median of the rounds, with their range.",
		"Cache", "Step", "Seconds", "Items a second", "MB a second", "Peak memory")
	places := b.restartPlaces()
	for _, c := range savedCaches {
		for _, p := range places {
			name := c.name + " " + p.name
			if !b.selects(name) {
				continue
			}
			var saves, loads transfers
			for range b.rounds {
				err := withDirectory(p.parent, func(dir string) error {
					return b.restartOnce(ctx, c, filepath.Join(dir, "restart"), &saves, &loads)
				})
				if err != nil {
					return err
				}
			}
			table.Add(saves.appendCells(c, p, name, "save")...)
			table.Add(loads.appendCells(c, p, name, "load")...)
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

// restartOnce fills a node, stops it and starts it again, and adds that round to the results.
func (b *bench) restartOnce(ctx context.Context, c savedCache, path string, saves, loads *transfers) error {
	args := slices.Concat(b.heatsink.Sizing(2, restartLimitMB, maxClients), []string{"-e", path})
	return b.heatsink.Run(ctx, b.cores.Both, args, func(first *target.Server) error {
		if err := c.fillAndStir(first); err != nil {
			return err
		}
		residentBytes, err := first.ResidentBytes()
		if err != nil {
			return err
		}

		began := time.Now()
		stopWatching := watchPeak(ctx, first, path)
		err = first.Stop()
		saveTook := time.Since(began)
		savePeak, watchErr := stopWatching()
		if err := errors.Join(err, watchErr); err != nil {
			return err
		}

		began = time.Now()
		second, err := b.heatsink.Launch(b.cores.Both, args, first)
		if err != nil {
			return err
		}
		defer second.Kill()
		stopWatching = watchPeak(ctx, second, path)
		err = second.AwaitAnswer(ctx)
		loadTook := time.Since(began)
		loadPeak, watchErr := stopWatching()
		if err := errors.Join(err, watchErr); err != nil {
			return err
		}

		if err := c.check(second); err != nil {
			return fmt.Errorf("after loading: %w\n%s", err, second.Process.Output())
		}
		saves.add(saveTook, float64(savePeak)/float64(residentBytes))
		loads.add(loadTook, float64(loadPeak)/float64(residentBytes))
		b.note(b.heatsink.Name, fmt.Sprintf("saved in %.2f s, loaded in %.2f s", saveTook.Seconds(), loadTook.Seconds()))
		return nil
	})
}

// fillAndStir sets every key and then reads many, so that the LRU order is not the order in memory.
func (c savedCache) fillAndStir(server *target.Server) error {
	const seed = 1
	if err := server.Fill(0, c.keys, pipeline.NewSize(c.valueBytes)); err != nil {
		return err
	}
	return c.readAtRandom(server, c.keys/2, seed)
}

// check makes sure that every item is there, and that a sample has the right values.
func (c savedCache) check(server *target.Server) error {
	const seed = 2
	items, err := server.Stat("curr_items")
	if err != nil {
		return err
	}
	if items != c.keys {
		return fmt.Errorf("there are %d of %d items", items, c.keys)
	}
	return c.readAtRandom(server, c.keys/20, seed)
}

func (c savedCache) readAtRandom(server *target.Server, count int, seed uint64) error {
	const keysPerGet = 100
	size := pipeline.NewSize(c.valueBytes)
	next := item.AtRandom(c.keys, seed)
	for range count / keysPerGet {
		if err := server.Read(keysPerGet, size, next); err != nil {
			return err
		}
	}
	return nil
}
