package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

// flashReads measures the speed of reads from the flash file, and collects the tables.
type flashReads struct {
	*bench
	cached, uncached *report.Table
}

func newFlashReads(b *bench) *flashReads {
	speedHeadings := []string{"Keys a second", "Hits", "From flash", "Over memcached", "The same per CPU-second"}
	return &flashReads{
		bench: b,
		cached: report.NewTable("Flash, with the file in the page cache",
			fmt.Sprintf("Each server runs at -m %d -t 1 with a file of %dG and ext_item_age=0. It is filled once with 2 GB of values, "+
				"at up to %d MB a second for both, so that neither evicts for want of time to write. ", flashLimitMB, flashFileGB, flashWriteMBPerSecond)+
				"Every key is read and checked to find the share held. Then 16 connections send 10-key gets of random keys. "+
				"The benchmark reads through the file before each run. "+
				"A miss counts as a key, so a server with fewer hits has less to do. "+throughputCaption,
			append([]string{"Work", "Server", "Held", "Resident"}, speedHeadings...)...),
		uncached: report.NewTable("Flash, with the file on disk",
			"The servers are filled and read as in the rows with the page cache. "+uncachedCaption+
				"memcached has its default of one thread that reads the file. A ratio is the median of the rounds, with their range. "+
				"Beside keys a second are the server's share of a core and its keys per CPU-second.",
			append([]string{"Work", "Server"}, speedHeadings...)...),
	}
}

// randomGets returns the reads of a round. Each round has its own sequence, because a server
// may move a value back to memory when it is read again.
func (s flashServer) randomGets(seed int) load.Workload {
	return load.Workload{
		Connections: 16, KeysPerGet: 10, ValueBytes: s.valueBytes,
		Reads: load.Uniform(0, s.keys), AllowMisses: true, Seed: seed,
	}
}

// flashSpeed is one server's results on a row of reads, round by round.
type flashSpeed struct {
	throughput
	// hits and fromFlash are fractions of the keys that were asked for.
	hits, fromFlash report.Sample
}

// appendCells appends the figures to the first cells of a row.
func (f *flashSpeed) appendCells(memcached *flashSpeed, cells ...string) []string {
	cells = append(cells, f.String(), report.Percent(f.hits.Median()), report.Percent(f.fromFlash.Median()))
	if f == memcached {
		return append(cells, "", "")
	}
	return append(cells, f.over(memcached.throughput).String(), f.perCPUOver(memcached.throughput).String())
}

func (r *flashReads) measureCached(ctx context.Context, name string, servers []flashServer) error {
	var firstCells [][]string
	for _, s := range servers {
		held, heldErr := s.shareHeld()
		residentBytes, residentErr := s.ResidentBytes()
		if err := errors.Join(heldErr, residentErr); err != nil {
			return fmt.Errorf("reading from %s: %w", s.name, err)
		}
		firstCells = append(firstCells, []string{name, s.name, report.FinePercent(held), report.Megabytes(residentBytes)})
	}
	results := make([]flashSpeed, len(servers))
	err := r.alternate(len(servers), func(i int) error {
		if err := fillPageCache(servers[i].path); err != nil {
			return err
		}
		round := len(results[i].hits)
		return r.timeReads(ctx, servers[i], scenario{Workload: servers[i].randomGets(round)}, &results[i])
	})
	if err != nil {
		return err
	}
	for i := range servers {
		r.cached.Add(results[i].appendCells(&results[1], firstCells[i]...)...)
	}
	return nil
}

func (r *flashReads) measureUncached(ctx context.Context, name string, servers []flashServer) error {
	results := make([]flashSpeed, len(servers))
	err := r.alternate(len(servers), func(i int) error {
		// The seeds follow those of the cached rounds.
		gets := servers[i].randomGets(r.rounds + len(results[i].hits))
		return withoutPageCache(ctx, servers[i].path, func() error {
			return r.timeReads(ctx, servers[i], yielding(scenario{Workload: gets}), &results[i])
		})
	})
	if err != nil {
		return err
	}
	for i, s := range servers {
		r.uncached.Add(results[i].appendCells(&results[1], name, s.name)...)
	}
	return nil
}

// timeReads times one run, and adds it to results.
func (r *flashReads) timeReads(ctx context.Context, s flashServer, reads scenario, results *flashSpeed) error {
	grown, err := s.growth([]string{"cmd_get", "get_hits", "get_extstore"}, func() error {
		return r.saturate(ctx, s.name, s.Server, reads, &results.throughput)
	})
	if err != nil {
		return fmt.Errorf("reading from %s: %w", s.name, err)
	}
	results.hits = append(results.hits, grown["get_hits"]/grown["cmd_get"])
	results.fromFlash = append(results.fromFlash, grown["get_extstore"]/grown["cmd_get"])
	return nil
}
