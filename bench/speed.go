package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

// pipelinedMix is the traffic of any row that has no reason to choose another.
var pipelinedMix = load.Workload{Connections: 16, Depth: 32, SetPercent: 10}

var speedScenarios = []scenario{
	standard("64 connections, no pipelining, 10% sets", load.Workload{Connections: 64, SetPercent: 10}),
	standard("16 connections, 32 deep, 10% sets", pipelinedMix),
	standard("16 connections, 50-key multigets", load.Workload{Connections: 16, KeysPerGet: 50}),
	standard("16 connections, 32 deep, all sets", load.Workload{Connections: 16, Depth: 32, SetPercent: 100}),
}

func runSpeed(ctx context.Context, b *bench) error {
	table := report.NewTable("Speed on one core",
		"A million 20-byte keys with 100-byte values. The ceiling stores nothing. "+throughputCaption,
		"Work", "Heatsink / memcached", "Heatsink / ceiling", "The same per CPU-second", "Heatsink", "memcached", "Ceiling")
	// The chart compares with the ceiling, because memcached is not a steady baseline: on
	// pipelined gets, its older releases are several times slower than its newer ones.
	chart := report.Chart{
		Title:  "Keys per CPU-second, as a share of the ceiling",
		Series: []string{b.heatsink.Name, b.memcachedVersion, "Ceiling (stores nothing)"},
	}
	for _, s := range speedScenarios {
		if !b.selects(s.name) {
			continue
		}
		results, err := b.race(ctx, s, b.heatsink, b.memcached, b.ceiling)
		if err != nil {
			return err
		}
		heatsink := results[0]
		memcached := results[1]
		ceiling := results[2]
		table.Add(s.name, heatsink.over(memcached).String(), heatsink.over(ceiling).String(),
			heatsink.perCPUOver(ceiling).String(), heatsink.String(), memcached.String(), ceiling.String())
		chart.Groups = append(chart.Groups, report.Group{Label: s.name, Bars: []report.Sample{
			heatsink.perCPUOver(ceiling), memcached.perCPUOver(ceiling), ceiling.perCPUOver(ceiling),
		}})
	}
	fmt.Fprint(b.tables, table)
	if b.chartDir == "" || len(chart.Groups) == 0 {
		return nil
	}
	return os.WriteFile(filepath.Join(b.chartDir, "speed.svg"), []byte(chart.SVG()), 0o644)
}
