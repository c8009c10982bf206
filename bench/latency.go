package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	offeredKeysPerSecond = 100_000
	// pacedDepth sends ten keys to a packet. With one key to a packet, system calls take
	// nearly a whole core on either side, so the row that does that measures a queue at
	// saturation.
	pacedDepth = 10
)

var latencyQuantiles = [...]float64{0.5, 0.99, 0.999, 1}

// chore is a scenario in which the server has something else to do as well.
type chore struct {
	scenario
	flushAt time.Duration
	// expiringKeys is how many extra keys are set, which all expire early in the run.
	expiringKeys int
	// keysPerSecond is the rate that is offered. Zero means offeredKeysPerSecond.
	keysPerSecond int
}

func latencyChores(duration time.Duration) []chore {
	mix := load.Workload{Connections: 16, Depth: pacedDepth, SetPercent: 10}

	// The run more than doubles the items, so an index that grows by doubling must grow.
	growth := standard("the index grows", load.Workload{Connections: 16, Depth: pacedDepth, SetPercent: 90})
	growth.preloadKeys = int(0.8 * offeredKeysPerSecond * duration.Seconds())
	growth.Reads, growth.Writes = load.Uniform(0, growth.preloadKeys), load.Fresh(growth.preloadKeys)
	growth.limitMB = 4 * standardLimitMB // nothing is evicted, even in the longest run

	flush := standard("flush_all", mix)
	flush.AllowMisses = true

	return []chore{
		{scenario: standard("steady", mix)},
		{scenario: growth},
		{scenario: standard("a million items expire", mix), expiringKeys: 1_000_000},
		{scenario: flush, flushAt: duration / 4},
		{scenario: standard("steady, one key to a packet", load.Workload{Connections: 16, SetPercent: 10})},
	}
}

// latencies is one server's results on one chore, round by round.
type latencies struct {
	millis     [len(latencyQuantiles)]report.Sample
	itemsAfter report.Sample
}

// appendCells appends each quantile to the first cells of a row.
func (l latencies) appendCells(cells ...string) []string {
	for _, millis := range l.millis {
		cells = append(cells, millis.String())
	}
	return cells
}

func runLatency(ctx context.Context, b *bench) error {
	table := report.NewTable("Latency",
		"Milliseconds from when each request was due, at 100,000 keys a second over 16 connections, ten to a packet: the median "+
			"of the rounds, with their range. The items left show how much of the chore was done in the run.",
		"While", "Server", "p50", "p99", "p99.9", "max", "Items left")
	for _, c := range latencyChores(b.duration) {
		if !b.selects(c.name) {
			continue
		}
		rivals := b.rivals()
		results := make([]latencies, len(rivals))
		err := b.alternate(len(rivals), func(i int) error {
			return b.withScenario(ctx, rivals[i], c.scenario, func(server *target.Server) error {
				return b.pace(ctx, rivals[i].Name, server, c, &results[i])
			})
		})
		if err != nil {
			return err
		}
		for i, r := range results {
			cells := r.appendCells(c.name, rivals[i].Name)
			table.Add(append(cells, report.Count(r.itemsAfter.Median()))...)
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

// pace times one run, and adds it to results.
func (b *bench) pace(ctx context.Context, label string, server *target.Server, c chore, results *latencies) error {
	generator, err := load.Connect(ctx, server.Addr, c.Workload)
	if err != nil {
		return err
	}
	defer generator.Close()
	// Send one batch on each connection first, so that the timed run pays for no accepts.
	if _, err := generator.Saturate(ctx, 0); err != nil {
		return err
	}
	if c.expiringKeys > 0 {
		if err := b.setExpiring(ctx, server, c); err != nil {
			return err
		}
	}
	rate := cmp.Or(c.keysPerSecond, offeredKeysPerSecond)
	times, err := generator.Pace(ctx, load.Schedule{PerSecond: rate, Duration: b.duration, FlushAt: c.flushAt})
	if err != nil {
		return err
	}
	items, err := server.Stat("curr_items")
	if err != nil {
		return err
	}

	slices.Sort(times)
	var summary string
	for i, q := range latencyQuantiles {
		millis := 1000 * report.Quantile(times, q).Seconds()
		results.millis[i] = append(results.millis[i], millis)
		summary += fmt.Sprintf("p%g %.2f ms, ", 100*q, millis)
	}
	results.itemsAfter = append(results.itemsAfter, float64(items))
	b.note(label, summary+report.Count(float64(items))+" items left")
	return nil
}

// setExpiring sets keys that all expire at the same time. It returns a quarter of a run's
// duration before that time.
func (b *bench) setExpiring(ctx context.Context, server *target.Server, c chore) error {
	const fillAllowance = 6 * time.Second
	lead := b.duration / 4
	expiry := time.Now().Add(fillAllowance + lead).Truncate(time.Second)
	if err := server.Fill(c.preloadKeys, c.expiringKeys, pipeline.NewExpiringSize(c.ValueBytes, expiry.Unix())); err != nil {
		return err
	}
	wait := time.Until(expiry) - lead
	if wait < 0 {
		return errors.New("setting the items that expire took too long; is the machine busy?")
	}
	return pause(ctx, wait)
}
