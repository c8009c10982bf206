package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/heatsink-cache/heatsink/bench/internal/ceiling"
	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

// pipelinedMix is the traffic of any row that has no reason to choose another.
var pipelinedMix = load.Workload{Connections: 16, Depth: 32, SetPercent: 10}

var speedScenarios = []scenario{
	standard("64 connections, no pipelining, 10% sets", load.Workload{Connections: 64, SetPercent: 10}),
	standard("16 connections, 32 deep, 10% sets", pipelinedMix),
	standard("16 connections, 50-key multigets", load.Workload{Connections: 16, KeysPerGet: 50}),
	standard("16 connections, 32 deep, all sets", load.Workload{Connections: 16, Depth: 32, SetPercent: 100}),
}

var sizeScenarios = slices.Concat(
	largeValues("4 KB", 4<<10, 1), largeValues("4 KB, 8 deep,", 4<<10, 8),
	largeValues("16 KB", 16<<10, 1), largeValues("16 KB, 8 deep,", 16<<10, 8),
	largeValues("64 KB", 64<<10, 1), largeValues("512 KB", 512<<10, 1),
)

// largeValues returns a scenario of gets, and one of sets.
func largeValues(name string, valueBytes, depth int) (scenarios []scenario) {
	const dataBytes = 256 << 20 // more than a CPU caches, and far from eviction
	for i, work := range []string{" gets", " sets"} {
		s := standard(name+work, load.Workload{Connections: 16, Depth: depth, SetPercent: 100 * i})
		s.ValueBytes = valueBytes
		s.preloadKeys = dataBytes / valueBytes
		s.Reads, s.Writes = load.Uniform(0, s.preloadKeys), load.Uniform(0, s.preloadKeys)
		scenarios = append(scenarios, s)
	}
	return scenarios
}

func runSpeed(ctx context.Context, b *bench) error {
	contenders := slices.Concat([]target.Program{b.heatsink}, b.peers)
	headings := []string{"Work"}
	for _, peer := range b.peers {
		headings = append(headings, "Heatsink / "+peer.Name, "The same per CPU-second")
	}
	table := report.NewTable("Speed on one core",
		"A million 20-byte keys with 100-byte values, or 256 MB of larger ones. The ceiling stores nothing. "+throughputCaption,
		slices.Concat(headings, namesOf(contenders), []string{"Heatsink / ceiling, per CPU-second"})...)
	chart := report.Chart{Title: "Keys per CPU-second, against " + b.peers[0].Name, Series: namesOf(contenders)}
	for _, s := range slices.Concat(speedScenarios, sizeScenarios) {
		if !b.selects(s.name) {
			continue
		}
		programs := slices.Clone(contenders)
		if s.ValueBytes == ceiling.ValueBytes {
			programs = append(programs, b.ceiling)
		}
		results, err := b.race(ctx, s, programs...)
		if err != nil {
			return err
		}
		table.Add(speedRow(s.name, results[:len(contenders)], results[len(contenders):])...)
		group := report.Group{Label: s.name}
		for _, result := range results[:len(contenders)] {
			group.Bars = append(group.Bars, result.perCPUOver(results[1]))
		}
		chart.Groups = append(chart.Groups, group)
	}
	fmt.Fprint(b.tables, table)
	if b.chartDir == "" || len(chart.Groups) == 0 {
		return nil
	}
	return os.WriteFile(filepath.Join(b.chartDir, "speed.svg"), []byte(chart.SVG()), 0o644)
}

// speedRow takes the results of Heatsink and then the peers, and those of the ceiling if it ran.
func speedRow(name string, contenders, ceiling []throughput) []string {
	cells, heatsink := []string{name}, contenders[0]
	for _, peer := range contenders[1:] {
		cells = append(cells, heatsink.over(peer).String(), heatsink.perCPUOver(peer).String())
	}
	for _, result := range contenders {
		cells = append(cells, result.String())
	}
	if len(ceiling) == 0 {
		return append(cells, "")
	}
	return append(cells, heatsink.perCPUOver(ceiling[0]).String())
}
