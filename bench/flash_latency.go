package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

const (
	smallKeys          = 20_000
	smallKeysPerSecond = 20_000
	// diskLoadMargin is how much sooner the reads from disk start than the timed ones, and how
	// much later they end.
	diskLoadMargin = 250 * time.Millisecond
)

// flashLatency measures what reads from disk cost the readers of items in memory.
type flashLatency struct {
	*bench
	table *report.Table
}

func newFlashLatency(b *bench) *flashLatency {
	return &flashLatency{bench: b, table: report.NewTable("Latency of small items beside flash reads",
		"Milliseconds from when each request was due, for 100-byte values in memory, at 20,000 keys a second, ten to a packet. "+
			"Beside them, 16 other connections send 10-key gets of 4,000-byte values as fast as they are answered. "+
			uncachedCaption+"All of that shares the core that does the timing, which adds to both servers' figures. "+
			"The median of the rounds, with their range.",
		"While", "Server", "p50", "p99", "p99.9", "max", "Large keys a second")}
}

func (l *flashLatency) measure(ctx context.Context, _ string, servers []flashServer) error {
	small := chore{keysPerSecond: smallKeysPerSecond}
	small.Workload = load.Workload{
		Connections: 16, Depth: pacedDepth, ValueBytes: standardValueBytes, Reads: load.Uniform(firstMarker, smallKeys),
	}
	quiet := make([]latencies, len(servers))
	busy := make([]latencies, len(servers))
	largeRates := make([]report.Sample, len(servers))
	err := l.alternate(len(servers), func(i int) error {
		s := servers[i]
		if err := s.Fill(firstMarker, smallKeys, pipeline.NewSize(standardValueBytes)); err != nil {
			return err
		}
		// The seeds follow those of the cached and uncached rounds.
		large := s.randomGets(2*l.rounds + len(largeRates[i]))
		// The quiet run drops pages too, so that the two runs differ only in the large reads.
		return withoutPageCache(ctx, s.path, func() error {
			if err := l.pace(ctx, s.name+", quiet", s.Server, small, &quiet[i]); err != nil {
				return err
			}
			rate, err := l.paceBeside(ctx, s, small, large, &busy[i])
			largeRates[i] = append(largeRates[i], rate)
			return err
		})
	})
	if err != nil {
		return err
	}
	for i, s := range servers {
		l.table.Add(append(quiet[i].appendCells("quiet", s.name), "")...)
	}
	for i, s := range servers {
		l.table.Add(append(busy[i].appendCells("the disk is saturated", s.name), report.Count(largeRates[i].Median()))...)
	}
	return nil
}

// paceBeside times one run of small reads during the large ones, and returns the rate of the large ones.
func (l *flashLatency) paceBeside(ctx context.Context, s flashServer, small chore, large load.Workload, results *latencies) (float64, error) {
	generator, err := load.Connect(ctx, s.Addr, large)
	if err != nil {
		return 0, err
	}
	defer generator.Close()
	generator.Yield = true

	var keysPerSecond float64
	saturated := make(chan error, 1)
	go func() {
		began := time.Now()
		keys, err := generator.Saturate(ctx, l.duration+2*diskLoadMargin)
		keysPerSecond = float64(keys) / time.Since(began).Seconds()
		saturated <- err
	}()
	time.Sleep(diskLoadMargin)
	err = l.pace(ctx, s.name+", busy", s.Server, small, results)
	if err := errors.Join(err, <-saturated); err != nil {
		return 0, fmt.Errorf("reading from %s: %w", s.name, err)
	}
	return keysPerSecond, nil
}
