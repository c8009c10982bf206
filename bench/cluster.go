package main

import (
	"context"
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

var ownerScenarios = []scenario{
	standard("owner's sets, 32 deep", load.Workload{Connections: 16, Depth: 32, SetPercent: 100}),
	standard("owner's sets, no pipelining", load.Workload{Connections: 64, SetPercent: 100}),
	standard("owner's gets, 32 deep", load.Workload{Connections: 16, Depth: 32}),
}

// A catchUp is what a restarted node has to copy.
type catchUp struct {
	name             string
	keys, valueBytes int
}

var catchUps = []catchUp{
	{"catch-up of a million 100-byte values", standardKeys, standardValueBytes},
	{"catch-up of 50,000 10 KB values", 50_000, 10 << 10},
}

func runCluster(ctx context.Context, b *bench) error {
	for _, measure := range []func(context.Context) error{b.measureLag, b.measureOwner, b.measureCatchUp} {
		if err := measure(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) measureOwner(ctx context.Context) error {
	table := report.NewTable("Cost of replication to the owner",
		"The owner has a core to itself, and its replica shares the other with the load. "+
			"A run lasts until the replica has every write. "+throughputCaption,
		"Work", "Owner / standalone, per CPU-second", "Owner", "Standalone")
	for _, s := range ownerScenarios {
		if !b.selects(s.name) {
			continue
		}
		var owner, alone throughput
		ways := []func() error{
			func() error { return b.saturateOwner(ctx, s, &owner) },
			func() error {
				return b.withScenario(ctx, b.heatsink, s, func(server *target.Server) error {
					return b.saturate(ctx, "standalone", server, yielding(s), &alone)
				})
			},
		}
		if err := b.alternate(len(ways), func(i int) error { return ways[i]() }); err != nil {
			return err
		}
		table.Add(s.name, owner.perCPUOver(alone).String(), owner.String(), alone.String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) saturateOwner(ctx context.Context, s scenario, results *throughput) error {
	return b.withOwner(ctx, s.limitMB, func(p *pair) error {
		return p.withReplica(ctx, besideTheLoad, func() error {
			if err := p.owner.Fill(0, s.preloadKeys, pipeline.NewSize(s.ValueBytes)); err != nil {
				return err
			}
			s.settle = p.settle
			return b.saturate(ctx, "owner", p.owner, yielding(s), results)
		})
	})
}

func (b *bench) measureCatchUp(ctx context.Context) error {
	table := report.NewTable("Catch-up of a restarted node",
		"From starting the process until it is ready, with a core for each node and no other load. "+
			"MB are of keys and values. The median of the rounds, with their range.",
		"Work", "Seconds", "Items a second", "MB a second")
	for _, c := range catchUps {
		if !b.selects(c.name) {
			continue
		}
		var seconds report.Sample
		err := b.alternate(1, func(int) error {
			took, err := b.timeCatchUp(ctx, c)
			seconds = append(seconds, took.Seconds())
			b.note("replica", took.Round(time.Millisecond).String())
			return err
		})
		if err != nil {
			return err
		}
		rate := float64(c.keys) / seconds.Median()
		table.Add(c.name, seconds.String(), report.Count(rate), report.Megabytes(int(rate)*(item.KeyBytes+c.valueBytes)))
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) timeCatchUp(ctx context.Context, c catchUp) (took time.Duration, err error) {
	size := pipeline.NewSize(c.valueBytes)
	err = b.withOwner(ctx, standardLimitMB, func(p *pair) error {
		err := p.withReplica(ctx, besideTheLoad, func() error {
			if err := p.owner.Fill(0, c.keys, size); err != nil {
				return err
			}
			return p.settle()
		})
		if err != nil {
			return err
		}
		start := time.Now()
		return p.withReplica(ctx, besideTheLoad, func() error {
			took = time.Since(start)
			return p.checkReplica(c.keys, size)
		})
	})
	return took, err
}
