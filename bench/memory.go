package main

import (
	"context"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

// footprint is what a full cache holds, and the memory that it takes.
type footprint struct{ keysWritten, items, residentBytes int }

func (f footprint) bytesPerItem() float64 { return float64(f.residentBytes) / float64(f.items) }

func (f footprint) String() string {
	return fmt.Sprintf("%.1f (%s in %s)", f.bytesPerItem(), report.Count(float64(f.items)), report.Megabytes(f.residentBytes))
}

// fillUp fills the cache until it evicts, and makes sure that the newest items are there.
func fillUp(server *target.Server, limitMB, valueBytes int) (footprint, error) {
	written, items, err := server.Overfill(limitMB, valueBytes)
	if err != nil {
		return footprint{}, err
	}
	newest := items / 100
	hits, err := server.CountHits(written-newest, newest, pipeline.NewSize(valueBytes))
	if err != nil {
		return footprint{}, err
	}
	if hits+server.Refusals() < newest {
		return footprint{}, fmt.Errorf("%d of the newest %d items are missing", newest-hits, newest)
	}
	residentBytes, err := server.ResidentBytes()
	return footprint{keysWritten: written, items: items, residentBytes: residentBytes}, err
}

func runMemory(ctx context.Context, b *bench) error {
	table := report.NewTable("Memory per item",
		fmt.Sprintf("Resident bytes per item in a full cache at -m %d, with 20-byte keys. Less is better.", standardLimitMB),
		"Values", "Heatsink / memcached", "Heatsink", "memcached")
	for _, valueBytes := range []int{32, 100, 273, 1000} {
		name := fmt.Sprintf("%d B values", valueBytes)
		if !b.selects(name) {
			continue
		}
		var results [2]footprint
		for i, program := range b.rivals() {
			err := b.withServer(ctx, program, setup{limitMB: standardLimitMB}, func(server *target.Server) (err error) {
				// memcached refuses sets when its LRU thread, which shares the core, falls behind.
				if program.Name == b.memcached.Name {
					server.AllowRefusals()
				}
				results[i], err = fillUp(server, standardLimitMB, valueBytes)
				return err
			})
			if err != nil {
				return err
			}
			b.note(program.Name, results[i].String())
		}
		heatsink, memcached := results[0], results[1]
		table.Add(name, fmt.Sprintf("%.2f", heatsink.bytesPerItem()/memcached.bytesPerItem()),
			heatsink.String(), memcached.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}
