package main

import (
	"context"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

var workloadScenarios = []scenario{
	evictingSets("sets that evict, 32 deep"),
	standard("meta gets, no pipelining", load.Workload{Connections: 64, Meta: true}),
	standard("meta gets, 32 deep", load.Workload{Connections: 16, Depth: 32, Meta: true}),
	standard("5,000 connections, 10% sets", load.Workload{Connections: 5000, SetPercent: 10}),
}

// evictingSets sends new keys to a cache that the preload has already overfilled.
func evictingSets(name string) scenario {
	s := standard(name, load.Workload{Connections: 16, Depth: 32, SetPercent: 100})
	s.limitMB = 100
	s.Writes = load.Fresh(standardKeys)
	s.AllowRefusals = true // memcached refuses a few when its eviction falls behind
	return s
}

func runWorkloads(ctx context.Context, b *bench) error {
	table := report.NewTable("Other workloads on one core", throughputCaption,
		"Work", "Heatsink / memcached", "The same per CPU-second", "Heatsink", "memcached")
	for _, s := range workloadScenarios {
		if !b.selects(s.name) {
			continue
		}
		results, err := b.race(ctx, s, b.rivals()...)
		if err != nil {
			return err
		}
		heatsink, memcached := results[0], results[1]
		table.Add(s.name, heatsink.over(memcached).String(), heatsink.perCPUOver(memcached).String(),
			heatsink.String(), memcached.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}
