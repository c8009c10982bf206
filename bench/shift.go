package main

import (
	"context"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	shiftLimitMB = 256
	shiftPercent = 60
)

// sizeShift is a change in the size of the values that a cache is sent.
type sizeShift struct{ fromBytes, toBytes int }

// measure returns the share of the new values that the cache holds straight afterwards.
func (s sizeShift) measure(server *target.Server, limitMB int) (float64, error) {
	first, _, err := server.Overfill(limitMB, s.fromBytes)
	if err != nil {
		return 0, err
	}
	size, count := pipeline.NewSize(s.toBytes), limitMB<<20*shiftPercent/100/(item.KeyBytes+s.toBytes)
	if err := server.Fill(first, count, size); err != nil {
		return 0, err
	}
	hits, err := server.CountHits(first, count, size)
	return float64(hits) / float64(count), err
}

func runShift(ctx context.Context, b *bench) error {
	table := report.NewTable("A shift in value size",
		fmt.Sprintf("A full cache at -m %d is given %d%% of its size in keys and values of another size. "+
			"This is how many of them it then holds.", shiftLimitMB, shiftPercent),
		"Shift", "Heatsink", "memcached")
	for _, shift := range []sizeShift{{100, 5000}, {5000, 100}} {
		name := fmt.Sprintf("%d B to %d B", shift.fromBytes, shift.toBytes)
		if !b.selects(name) {
			continue
		}
		cells := []string{name}
		for _, program := range b.rivals() {
			var held float64
			err := b.withServer(ctx, program, setup{limitMB: shiftLimitMB}, func(server *target.Server) (err error) {
				held, err = shift.measure(server, shiftLimitMB)
				return err
			})
			if err != nil {
				return err
			}
			b.note(program.Name, report.Percent(held))
			cells = append(cells, report.Percent(held))
		}
		table.Add(cells...)
	}
	fmt.Fprint(b.tables, table)
	return nil
}
