package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

const (
	overwriteFileGB     = 1
	overwriteValueBytes = 4000
	// keysPerFile is how many values would fill the file.
	keysPerFile = overwriteFileGB << 30 / overwriteValueBytes
	// overwritePasses is how many times the file's size is written while we count.
	overwritePasses = 3
)

func (b *bench) measureAmplification(ctx context.Context) error {
	table := report.NewTable("Write amplification",
		fmt.Sprintf("A file of %dG is partly filled with 4,000-byte values, and random overwrites use up the rest. "+
			"Then %d times its size is overwritten at random, at up to %d MB a second, in one run for each server. ",
			overwriteFileGB, overwritePasses, flashWriteMBPerSecond)+
			"Amplification is extstore_bytes_written over the bytes of those values. A server that drops items has fewer to "+
			"rewrite, so read it together with the evictions, from memory and from the file, and the share held at the end.",
		"Work", "Server", "Amplification", "Evictions", "Evicted from the file", "Refused sets", "Held", "Live at the end")
	for _, livePercent := range []int{50, 75} {
		name := fmt.Sprintf("overwrites, %d%% live", livePercent)
		if !b.selects(name) {
			continue
		}
		keys := keysPerFile * livePercent / 100
		for _, program := range b.rivals() {
			err := b.withFlash(ctx, program, overwriteFileGB, keys, overwriteValueBytes, func(s flashServer) error {
				cells, err := b.overwrite(ctx, s)
				table.Add(append([]string{name, s.name}, cells...)...)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	fmt.Fprint(b.tables, table)
	return nil
}

// overwrite runs the overwrites on one server, and returns its cells of the table.
func (b *bench) overwrite(ctx context.Context, s flashServer) ([]string, error) {
	const seed = 1
	const sets = overwritePasses * keysPerFile
	next := item.AtRandom(s.keys, seed)
	// A server compacts nothing while its file has room, so counting that time would flatter it.
	if err := s.writePaced(ctx, keysPerFile-s.keys, next); err != nil {
		return nil, err
	}
	refusedBefore := s.Refusals()
	grown, err := s.growth([]string{"extstore_bytes_written", "evictions", "extstore_objects_evicted"}, func() error {
		return s.writePaced(ctx, sets, next)
	})
	if err != nil {
		return nil, err
	}
	refused := s.Refusals() - refusedBefore
	liveBytes, liveErr := s.Stat("extstore_bytes_used")
	held, heldErr := s.shareHeld()
	if err := errors.Join(liveErr, heldErr); err != nil {
		return nil, err
	}
	amplification := fmt.Sprintf("%.2f", grown["extstore_bytes_written"]/float64((sets-refused)*s.valueBytes))
	b.note(s.name, amplification+" bytes written for each byte set")
	return []string{
		amplification, report.Count(grown["evictions"]), report.Count(grown["extstore_objects_evicted"]), report.Count(float64(refused)),
		report.FinePercent(held), report.Percent(float64(liveBytes) / (overwriteFileGB << 30)),
	}, nil
}
