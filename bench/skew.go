package main

import (
	"context"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

func onTwoThreads(name string, keys load.Keys) scenario {
	s := standard(name, pipelinedMix)
	s.twoThreads = true
	s.Reads = keys
	s.Writes = keys
	return s
}

func runSkew(ctx context.Context, b *bench) error {
	table := report.NewTable("Skewed keys on two threads",
		"16 connections, 32 deep, 10% sets. The server has two cores, and shares one with the load. "+
			"A ratio is the median of the rounds, with their range. Beside keys a second are the server's "+
			"CPU use and its keys per CPU-second.",
		"Keys", "Heatsink / its uniform", "memcached / its uniform", "Heatsink", "memcached")
	var scenarios []scenario
	for _, s := range []scenario{
		onTwoThreads("Zipf, alpha 1", load.Zipf(standardKeys)),
		onTwoThreads("one hot key", load.Uniform(0, 1)),
	} {
		if b.selects(s.name) {
			scenarios = append(scenarios, s)
		}
	}
	if len(scenarios) == 0 {
		return nil
	}
	scenarios = append([]scenario{onTwoThreads("uniform", load.Uniform(0, standardKeys))}, scenarios...)

	rivals := b.rivals()
	results := make([][2]throughput, len(scenarios))
	err := b.alternate(len(scenarios)*len(rivals), func(i int) error {
		row, rival := i/len(rivals), i%len(rivals)
		label := fmt.Sprintf("%-10s %-14s", rivals[rival].Name, scenarios[row].name)
		return b.withScenario(ctx, rivals[rival], scenarios[row], func(server *target.Server) error {
			return b.saturate(ctx, label, server, scenarios[row], &results[row][rival])
		})
	})
	if err != nil {
		return err
	}
	uniform := results[0]
	for row, r := range results {
		table.Add(scenarios[row].name, r[0].over(uniform[0]).String(), r[1].over(uniform[1]).String(),
			r[0].String(), r[1].String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}
