package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

const (
	// Each step sends its sets together, and then polls the replica.
	lagStep        = 200 * time.Microsecond
	lagSetsPerStep = 10
	lagKeysPerPoll = 50
)

// A growing cache also waits for the kernel to supply its memory.
var lagScenarios = []scenario{
	{name: "lag in a full cache", setup: setup{limitMB: 256}, preloadKeys: 2 * standardKeys},
	{name: "lag in a growing cache", setup: setup{limitMB: standardLimitMB}},
}

func (b *bench) measureLag(ctx context.Context) error {
	table := report.NewTable("Replication lag at 50,000 sets a second",
		"Milliseconds from when a set was due at the owner until a get found it on the replica, which is polled "+
			"every 0.2 ms. That includes the wait for the owner's reply. Both nodes share one core. "+
			"The median of the rounds, with their range.",
		"Work", "p50", "p99", "Worst", "Owner's reply, p99")
	for _, s := range lagScenarios {
		if !b.selects(s.name) {
			continue
		}
		var p50, p99, worst, replyP99 report.Sample
		for range b.rounds {
			t, err := b.timeLag(ctx, s)
			if err != nil {
				return err
			}
			p50 = append(p50, millisAt(t.lags, 0.5))
			p99 = append(p99, millisAt(t.lags, 0.99))
			worst = append(worst, millisAt(t.lags, 1))
			replyP99 = append(replyP99, millisAt(t.replies, 0.99))
			b.note("replica", fmt.Sprintf("p99 %.2f ms, the owner's reply %.2f ms", p99[len(p99)-1], replyP99[len(p99)-1]))
		}
		table.Add(s.name, p50.String(), p99.String(), worst.String(), replyP99.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func millisAt(times []time.Duration, quantile float64) float64 {
	slices.Sort(times)
	return 1e3 * report.Quantile(times, quantile).Seconds()
}

func (b *bench) timeLag(ctx context.Context, s scenario) (t setTimes, err error) {
	const firstPreloaded = firstMarker / 2 // apart from the keys that are timed
	err = b.withOwner(ctx, s.limitMB, func(p *pair) error {
		// The replica shares the owner's core, because the load spins on the other one.
		return p.withReplica(ctx, b.cores.Server, func() error {
			err := p.owner.Fill(firstPreloaded, s.preloadKeys, pipeline.NewSize(standardValueBytes))
			if err == nil {
				err = p.settle()
			}
			if err == nil {
				t, err = p.timeSets(b.duration)
			}
			return err
		})
	})
	return t, err
}

// setTimes has, for each set, how long the owner took to reply and how long the key took
// to reach the replica. Both count from when the set was due, so a stall counts against
// every set that it held up.
type setTimes struct{ replies, lags []time.Duration }

// extend appends a time for each set from len(times) up to count: how long before now that
// set was due.
func extend(times []time.Duration, count int, now time.Duration) []time.Duration {
	for len(times) < count {
		times = append(times, now-time.Duration(len(times)/lagSetsPerStep)*lagStep)
	}
	return times
}

// timeSets sets new keys on schedule, and watches for them on the replica.
func (p *pair) timeSets(duration time.Duration) (setTimes, error) {
	size, total := pipeline.NewSize(standardValueBytes), int(duration/lagStep)*lagSetsPerStep
	t := setTimes{make([]time.Duration, 0, total), make([]time.Duration, 0, total)}
	start := time.Now()
	for polled := -1; len(t.lags) < total; {
		step := int(time.Since(start) / lagStep)
		if step == polled {
			continue // a sleep would overshoot by several steps
		}
		if time.Since(start) > duration+clusterPatience {
			return t, errors.New("some sets never reached the replica")
		}
		due := min((step+1)*lagSetsPerStep, total)
		if err := p.owner.Fill(len(t.replies), due-len(t.replies), size); err != nil {
			return t, err
		}
		t.replies = extend(t.replies, due, time.Since(start))
		polled = step
		// Keys arrive in order, so n hits mean that the first n are there.
		for hits := lagKeysPerPoll; hits == lagKeysPerPoll; {
			var err error
			hits, err = p.replica.CountHits(len(t.lags), min(due-len(t.lags), lagKeysPerPoll), size)
			if err != nil {
				return t, err
			}
			t.lags = extend(t.lags, len(t.lags)+hits, time.Since(start))
		}
	}
	return t, p.checkReplica(total, size)
}
