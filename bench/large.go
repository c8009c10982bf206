package main

import (
	"context"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

func runLarge(ctx context.Context, b *bench) error {
	table := report.NewTable("Large caches",
		"Heatsink, full of 100-byte values, then sent 16 connections, 32 deep, 10% sets, over the newest "+
			"nine tenths of its items. Memory is read afterwards. Beside keys a second are the server's "+
			"share of a core and its keys per CPU-second.",
		"Limit", "Items", "Go heap", "Resident", "Resident / limit", "Keys a second")
	for _, gigabytes := range []int{1, 10} {
		s := standard(fmt.Sprintf("-m %dg", gigabytes), pipelinedMix)
		s.limitMB = gigabytes << 10
		if !b.selects(s.name) {
			continue
		}
		err := b.withServer(ctx, b.heatsink, s.setup, func(server *target.Server) error {
			return b.measureLarge(ctx, server, s, table)
		})
		if err != nil {
			return err
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) measureLarge(ctx context.Context, server *target.Server, s scenario, table *report.Table) error {
	full, err := fillUp(server, s.limitMB, s.ValueBytes)
	if err != nil {
		return err
	}
	b.note(b.heatsink.Name, "holds "+report.Count(float64(full.items))+" items")

	// The oldest items are left out: eviction is in order only within a stripe.
	newest := full.items / 10 * 9
	s.Reads = load.Uniform(full.keysWritten-newest, newest)
	s.Writes = s.Reads
	var speed throughput
	for range b.rounds {
		if err := b.saturate(ctx, b.heatsink.Name, server, s, &speed); err != nil {
			return err
		}
	}

	heapBytes, err := server.Stat("go_heap_bytes")
	if err != nil {
		return err
	}
	residentBytes, err := server.ResidentBytes()
	if err != nil {
		return err
	}
	table.Add(s.name, report.Count(float64(full.items)), report.Megabytes(heapBytes), report.Megabytes(residentBytes),
		report.Percent(float64(residentBytes)/float64(s.limitMB<<20)), speed.String())
	return nil
}
