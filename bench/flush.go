package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	flushKeys    = 10_000_000
	flushLimitMB = 2048
)

var pendingCounts = []int{0, 1, 1000}

func onTenMillionKeys(name string, w load.Workload) scenario {
	s := standard(name, w)
	s.limitMB = flushLimitMB
	s.preloadKeys = flushKeys
	s.Reads, s.Writes = load.Uniform(0, flushKeys), load.Uniform(0, flushKeys)
	return s
}

func runFlush(ctx context.Context, b *bench) error {
	return errors.Join(b.readWithPendingPrefixes(ctx), b.reclaimAPrefix(ctx))
}

func (b *bench) readWithPendingPrefixes(ctx context.Context) error {
	s := onTenMillionKeys("reads while prefixes are pending", load.Workload{Connections: 16, KeysPerGet: 50})
	if !b.selects(s.name) {
		return nil
	}
	results := make([]throughput, len(pendingCounts))
	var answers []time.Duration
	err := b.withScenario(ctx, b.heatsink, s, func(server *target.Server) error {
		return b.alternate(len(pendingCounts), func(i int) error {
			for number := range pendingCounts[i] {
				// The prefix matches no key, but shares all but its last byte with some, which is the most work.
				took, err := flushPrefix(server, item.KeyOf(uint32(number)).String()[:len(item.KeyPrefix)+3]+"z")
				if err != nil {
					return err
				}
				answers = append(answers, took)
			}
			if err := b.saturate(ctx, fmt.Sprint(pendingCounts[i], " pending"), server, s, &results[i]); err != nil {
				return err
			}
			if pending, err := server.Stat("pending_prefixes"); err != nil || pending != pendingCounts[i] {
				return errors.Join(err, errors.New("the sweep ended before the run did; give a shorter --duration"))
			}
			return awaitSweep(ctx, server)
		})
	})
	if err != nil {
		return err
	}
	slices.Sort(answers)
	table := report.NewTable("Reads while prefixes are pending",
		fmt.Sprintf("50-key gets of ten million items, on the core that also sweeps. The %d flushes were answered in %s at the median, %s at p99 and %s at most. ",
			len(answers), report.Quantile(answers, 0.5), report.Quantile(answers, 0.99), report.Quantile(answers, 1))+throughputCaption,
		"Pending", "Against none, per CPU-second", "Keys a second")
	for i, result := range results {
		table.Add(fmt.Sprint(pendingCounts[i]), result.perCPUOver(results[0]).String(), result.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) reclaimAPrefix(ctx context.Context) error {
	c := chore{scenario: onTenMillionKeys("latency while a prefix is reclaimed", load.Workload{Connections: 16, Depth: pacedDepth, SetPercent: 10})}
	c.AllowMisses = true
	if !b.selects(c.name) {
		return nil
	}
	var steady, reclaiming latencies
	var answerMillis, sweepSeconds report.Sample
	err := b.withScenario(ctx, b.heatsink, c.scenario, func(server *target.Server) error {
		for round := range b.rounds {
			if err := b.pace(ctx, "steady", server, c, &steady); err != nil {
				return err
			}
			time.Sleep(100 * time.Millisecond) // The server is closing the last run's connections.
			began := time.Now()
			took, err := flushPrefix(server, item.KeyOf(uint32(round)).String()[:len(item.KeyPrefix)+1])
			if err == nil {
				err = errors.Join(b.pace(ctx, "reclaiming", server, c, &reclaiming), awaitSweep(ctx, server))
			}
			if err != nil {
				return err
			}
			answerMillis = append(answerMillis, 1000*took.Seconds())
			sweepSeconds = append(sweepSeconds, time.Since(began).Seconds())
		}
		return nil
	})
	if err != nil {
		return err
	}
	table := report.NewTable("Latency while a prefix is reclaimed",
		fmt.Sprintf("Milliseconds, as in the latency suite. Each round flushes another sixteenth of ten million items, "+
			"which was answered in %s ms and reclaimed in %s s.", answerMillis, sweepSeconds),
		"While", "p50", "p99", "p99.9", "max")
	table.Add(steady.appendCells("steady")...)
	table.Add(reclaiming.appendCells("reclaiming")...)
	fmt.Fprint(b.tables, table)
	return nil
}

func flushPrefix(server *target.Server, prefix string) (took time.Duration, err error) {
	began := time.Now()
	err = server.Command("flush_prefix " + prefix)
	return time.Since(began), err
}

func awaitSweep(ctx context.Context, server *target.Server) error {
	for {
		if pending, err := server.Stat("pending_prefixes"); err != nil || pending == 0 {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
}
