package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	flashLimitMB   = 256
	flashFileGB    = 4
	flashDataBytes = 2_000_000_000
	// flashWriteMBPerSecond paces all writes, because a server may evict what it cannot move to
	// its file in time.
	flashWriteMBPerSecond = 120
)

// A flashServer is a server with a flash file, and the values that it was sent.
type flashServer struct {
	*target.Server
	name, path       string
	keys, valueBytes int
}

// A flashRow measures Heatsink and memcached, in that order, once both are filled.
type flashRow struct {
	name    string
	measure func(ctx context.Context, name string, servers []flashServer) error
}

func runFlash(ctx context.Context, b *bench) error {
	reads := newFlashReads(b)
	latency := newFlashLatency(b)
	for _, valueBytes := range []int{1000, 4000} {
		rows := []flashRow{
			{fmt.Sprintf("cached reads of %d B values", valueBytes), reads.measureCached},
			{fmt.Sprintf("disk reads of %d B values", valueBytes), reads.measureUncached},
		}
		if valueBytes == 4000 {
			rows = append(rows, flashRow{"latency of small items", latency.measure})
		}
		if err := b.runFlashRows(ctx, valueBytes, rows); err != nil {
			return err
		}
	}
	fmt.Fprint(b.tables, reads.cached)
	fmt.Fprint(b.tables, reads.uncached)
	fmt.Fprint(b.tables, latency.table)
	return b.measureAmplification(ctx)
}

// runFlashRows fills each server once for all the rows and their rounds, since a fill takes
// far longer than a round. One server is idle while the other is measured.
func (b *bench) runFlashRows(ctx context.Context, valueBytes int, rows []flashRow) error {
	rows = slices.DeleteFunc(rows, func(row flashRow) bool { return !b.rows.MatchString(row.name) })
	if len(rows) == 0 {
		return nil
	}
	fmt.Fprintf(b.progress, "filling with %d B values\n", valueBytes)
	keys := flashDataBytes / valueBytes
	return b.withFlash(ctx, b.heatsink, flashFileGB, keys, valueBytes, func(heatsink flashServer) error {
		return b.withFlash(ctx, b.memcached, flashFileGB, keys, valueBytes, func(memcached flashServer) error {
			for _, row := range rows {
				b.selects(row.name) // This announces the row, which is known to match.
				if err := row.measure(ctx, row.name, []flashServer{heatsink, memcached}); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// withFlash calls use with a fresh server that has a flash file, and has been sent so many keys.
func (b *bench) withFlash(ctx context.Context, p target.Program, fileGB, keys, valueBytes int, use func(flashServer) error) error {
	return withDirectory(b.fileDir, func(dir string) error {
		path := filepath.Join(dir, "flash")
		p.Args = slices.Concat(p.Args, []string{"-o", fmt.Sprintf("ext_path=%s:%dG,ext_item_age=0", path, fileGB)})
		return b.withServer(ctx, p, setup{limitMB: flashLimitMB}, func(server *target.Server) error {
			// A refused set is not fatal here. It shows as an item that is not held.
			server.AllowRefusals()
			s := flashServer{Server: server, name: p.Name, path: path, keys: keys, valueBytes: valueBytes}
			if err := s.writePaced(ctx, keys, item.Ascending(0)); err != nil {
				return err
			}
			if err := s.settle(); err != nil {
				return err
			}
			return use(s)
		})
	})
}

// writePaced sets count keys, which next chooses. It does not hurry to make up for a stall,
// because that would be the very burst that pacing avoids.
func (s flashServer) writePaced(ctx context.Context, count int, next func() item.Key) error {
	const stepMB = 2
	size := pipeline.NewSize(s.valueBytes)
	keysPerStep := stepMB << 20 / s.valueBytes
	ticker := time.NewTicker(stepMB * time.Second / flashWriteMBPerSecond)
	defer ticker.Stop()
	for left := count; left > 0; left -= keysPerStep {
		if err := s.Write(min(left, keysPerStep), size, next); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
	return nil
}

// settle waits until the server has stopped writing to its file, and the disk has caught up.
func (s flashServer) settle() error {
	const quietTime = 1200 * time.Millisecond // memcached's writer sleeps for up to a second.
	written, changed := 0, time.Now()
	err := await("writes to the flash file to end", func() (bool, error) {
		latest, err := s.Stat("extstore_bytes_written")
		if latest != written {
			written = latest
			changed = time.Now()
		}
		return time.Since(changed) > quietTime, err
	})
	if err != nil {
		return err
	}
	return syncFile(s.path)
}

// shareHeld reads and checks every key, and returns the fraction that hit.
func (s flashServer) shareHeld() (float64, error) {
	// From the disk, one connection would take minutes to read every key.
	if err := fillPageCache(s.path); err != nil {
		return 0, err
	}
	hits, err := s.CountHits(0, s.keys, pipeline.NewSize(s.valueBytes))
	return float64(hits) / float64(s.keys), err
}

// growth calls work, and returns how much each named statistic grew meanwhile.
func (s flashServer) growth(names []string, work func() error) (map[string]float64, error) {
	grown := map[string]float64{}
	for _, name := range names {
		before, err := s.Stat(name)
		if err != nil {
			return nil, err
		}
		grown[name] = -float64(before)
	}
	if err := work(); err != nil {
		return nil, err
	}
	for _, name := range names {
		after, err := s.Stat(name)
		if err != nil {
			return nil, err
		}
		grown[name] += float64(after)
	}
	return grown, nil
}
