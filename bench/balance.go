package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

const (
	balanceRow       = "Zipf 1.2 on eight nodes"
	zipfKeys         = 100_000
	zipfKeysPerGet   = 100
	zipfKeysASecond  = 40_000
	balanceNodeCount = 8
)

func runHotKeys(ctx context.Context, b *bench) error {
	if err := b.measureBalance(ctx); err != nil {
		return err
	}
	return b.measureCrowd(ctx)
}

func (b *bench) measureBalance(ctx context.Context) error {
	if !b.selects(balanceRow) {
		return nil
	}
	ways := []struct {
		name   string
		flags  []string
		sample report.Sample
	}{{name: "off", flags: []string{"--hot-copies=0"}}, {name: "on", flags: []string{"--hot-copies=7", "--hot-rate=200"}}}
	err := b.alternate(len(ways), func(i int) error {
		return b.withDeployment(ctx, plan{times(balanceNodeCount, ways[i].flags...), times(1)}, func(d *deployment) error {
			imbalance, err := b.imbalance(ctx, d)
			ways[i].sample = append(ways[i].sample, imbalance)
			b.note(ways[i].name, fmt.Sprintf("%.2f", imbalance))
			return err
		})
	})
	if err != nil {
		return err
	}
	table := report.NewTable("The busiest node's reads over the mean",
		"40,000 reads a second of 100,000 keys, through a router. On is --hot-copies 7 --hot-rate 200, with no hot tier. "+
			"The median of the rounds, with their range.", "Work", "Promotion off", "Promotion on")
	table.Add(balanceRow, ways[0].sample.String(), ways[1].sample.String())
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) imbalance(ctx context.Context, d *deployment) (float64, error) {
	const warmUp = 2 * time.Second
	size := pipeline.NewSize(standardValueBytes)
	if err := d.routers[0].Fill(0, zipfKeys, size); err != nil {
		return 0, err
	}
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.2, 1, zipfKeys-1)
	stop := repeat(ctx, time.Second*zipfKeysPerGet/zipfKeysASecond, func() error {
		return d.routers[0].Read(zipfKeysPerGet, size, func() item.Key { return item.KeyOf(uint32(zipf.Uint64())) })
	})
	time.Sleep(warmUp)
	before, beforeErr := statOfEach(d.nodes, "cmd_get")
	time.Sleep(b.duration)
	after, afterErr := statOfEach(d.nodes, "cmd_get")
	if err := errors.Join(stop(), beforeErr, afterErr); err != nil {
		return 0, err
	}
	return mostOverMean(since(before, after)), nil
}
