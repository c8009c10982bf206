package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

// The standard cache holds a million small items, with room to spare.
const (
	standardKeys       = 1_000_000
	standardValueBytes = 100
	standardLimitMB    = 1024
)

const throughputCaption = "A ratio is the median of the rounds, with their range. Beside keys a second are the " +
	"server's share of a core and its keys per CPU-second: well under 100%, the load generator was the limit."

// scenario is a server's state, and the traffic that it is then sent.
type scenario struct {
	name string
	setup
	preloadKeys int
	// settle, if set, waits for work that the server has put off, which counts as part of a run.
	settle func() error
	load.Workload
}

// standard runs the workload on the standard cache, with keys chosen uniformly.
func standard(name string, w load.Workload) scenario {
	w.ValueBytes = standardValueBytes
	w.Reads, w.Writes = load.Uniform(0, standardKeys), load.Uniform(0, standardKeys)
	return scenario{name: name, setup: setup{limitMB: standardLimitMB}, preloadKeys: standardKeys, Workload: w}
}

// besideTheLoad, given as a server's cores, leaves it unpinned. It then inherits this
// process's core, and shares that with the load.
const besideTheLoad = ""

// yielding makes the scenario's load sleep while it waits. A load that shares its core
// with a server must not spin.
func yielding(s scenario) scenario {
	s.twoThreads = true
	return s
}

// withScenario calls use with a fresh server that holds the scenario's keys.
func (b *bench) withScenario(ctx context.Context, p target.Program, s scenario, use func(*target.Server) error) error {
	return b.withServer(ctx, p, s.setup, func(server *target.Server) error {
		if s.AllowRefusals {
			server.AllowRefusals()
		}
		if err := server.Fill(0, s.preloadKeys, pipeline.NewSize(s.ValueBytes)); err != nil {
			return err
		}
		return use(server)
	})
}

// throughput is one server's results on one scenario, round by round.
type throughput struct {
	keysPerSecond report.Sample
	cpuShare      report.Sample
}

func (t throughput) keysPerCPUSecond() report.Sample { return t.keysPerSecond.Over(t.cpuShare) }

func (t throughput) over(base throughput) report.Sample {
	return t.keysPerSecond.Over(base.keysPerSecond)
}

// perCPUOver is the ratio to go by when the load generator held either one back.
func (t throughput) perCPUOver(base throughput) report.Sample {
	return t.keysPerCPUSecond().Over(base.keysPerCPUSecond())
}

func (t throughput) String() string {
	return fmt.Sprintf("%s (%.0f%%, %s)", report.Count(t.keysPerSecond.Median()),
		100*t.cpuShare.Median(), report.Count(t.keysPerCPUSecond().Median()))
}

// race measures the programs on the scenario, in alternating runs.
func (b *bench) race(ctx context.Context, s scenario, programs ...target.Program) ([]throughput, error) {
	results := make([]throughput, len(programs))
	return results, b.alternate(len(programs), func(i int) error {
		return b.withScenario(ctx, programs[i], s, func(server *target.Server) error {
			return b.saturate(ctx, programs[i].Name, server, s, &results[i])
		})
	})
}

// saturate times one run, after a warm-up, and adds it to results.
func (b *bench) saturate(ctx context.Context, label string, server *target.Server, s scenario, results *throughput) error {
	s.TLS = server.TLS
	generator, err := load.Connect(ctx, server.Addr, s.Workload)
	if err != nil {
		return err
	}
	defer generator.Close()
	generator.Yield = s.twoThreads
	run := func(duration time.Duration) (int, error) {
		keys, err := generator.Saturate(ctx, duration)
		if err == nil && s.settle != nil {
			err = s.settle()
		}
		return keys, err
	}
	if _, err := run(b.duration / 8); err != nil {
		return err
	}

	before, beforeErr := server.Process.Usage()
	start := time.Now()
	keys, err := run(b.duration)
	seconds := time.Since(start).Seconds()
	after, afterErr := server.Process.Usage()
	if err := errors.Join(err, beforeErr, afterErr); err != nil {
		return err
	}

	rate, share := float64(keys)/seconds, (after.CPU-before.CPU).Seconds()/seconds
	results.keysPerSecond = append(results.keysPerSecond, rate)
	results.cpuShare = append(results.cpuShare, share)
	b.note(label, fmt.Sprintf("%7s keys/s, %3.0f%% CPU, %7s keys per CPU-second",
		report.Count(rate), 100*share, report.Count(rate/share)))
	return nil
}
