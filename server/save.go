package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file saves a node's items when it stops. load.go loads them again.

// savedState is all that a restart file has beside the items. As JSON it is part of that file's format.
type savedState struct {
	UnixNano int64       `json:"unix_nano"` // when the records' times count from
	Reading  uint64      `json:"reading"`   // the clock of versions at that time
	Flushes  hlc.Flushes `json:"flushes,omitzero"`
	// Seed is that of the store's hash. With it, the items of a full cache fit their stripes again.
	Seed uint64 `json:"seed,omitempty"`
	// Cluster is nil for a standalone node.
	Cluster *replication.Memory `json:"cluster,omitempty"`
	// Flash is nil unless the node had flash files.
	Flash *flash.State `json:"flash,omitempty"`
}

// progressInterval is how often the log says how far saving or loading has got.
const progressInterval = 2 * time.Second

// A transfer counts the items that go to or from the restart file.
type transfer struct {
	log          *zap.Logger
	began, said  time.Time
	items, bytes int64
}

func (n *Node) beginTransfer() *transfer {
	now := time.Now()
	return &transfer{log: n.port.Config().Log.With(zap.String("file", n.options.RestartFile)), began: now, said: now}
}

// sayProgress logs the share that is done, if that is due.
func (t *transfer) sayProgress(verb string, done, total int64) {
	if time.Since(t.said) >= progressInterval {
		t.said = time.Now()
		t.log.Info(verb+" the cache", zap.String("done", fmt.Sprintf("%d%%", 100*done/max(total, 1))), zap.Int64("items", t.items))
	}
}

func (t *transfer) totals() []zap.Field {
	return []zap.Field{zap.Int64("items", t.items), zap.Int64("megabytes", t.bytes>>20), zap.Duration("took", time.Since(t.began).Round(time.Millisecond))}
}

// save empties the store into the restart file. Nothing else may be using the store. If ctx
// ends first, the file has the most recently used items.
func (n *Node) save(ctx context.Context) error {
	now := n.clock.now()
	state := savedState{UnixNano: now.unixNano, Reading: n.versions.Next(now.elapsed, 0), Flushes: n.flusher.flushes, Seed: n.seed}
	if n.cluster != nil {
		memory, err := n.cluster.Remember()
		if err != nil {
			return fmt.Errorf("the cache is not saved, because %w", err)
		}
		state.Cluster = memory
	}
	if err := n.restartFile.ReopenIfRemoved(); err != nil {
		return fmt.Errorf("the cache is not saved, because its file has been removed: %w", err)
	}
	if n.flash != nil {
		state.Flash = n.flash.State()
	}
	encoded, err := json.Marshal(state)
	if err != nil {
		return err
	}
	t, w := n.beginTransfer(), n.restartFile.Save(encoded)
	if isWhole := n.saveItems(ctx, w, t, now); isWhole {
		w.Finish(n.store.Forgotten())
	} else {
		err = ctx.Err()
	}
	if err := errors.Join(err, w.Close()); err != nil {
		return fmt.Errorf("only the most recently used items are saved in %s: %w", n.options.RestartFile, err)
	}
	t.log.Info("saved the cache", t.totals()...)
	return nil
}

func (n *Node) saveItems(ctx context.Context, w *restart.Writer, t *transfer, now instant) (isWhole bool) {
	const bytesPerLook = 4 << 20 // between looks at the clock and at ctx
	total := int64(n.store.Stats().Items)
	t.log.Info("saving the cache", zap.Int64("items", total))
	nextLook := int64(bytesPerLook)
	isWhole = true
	n.store.Drain(now.seconds, func(it shard.Item, value [][]byte) (more bool) {
		if n.cluster != nil && !n.cluster.Keeps(it.Key, it.Meta.Version) {
			return true
		}
		record := recordOf(&it, now)
		isWhole = w.Add(&record, value)
		t.count(&record)
		if t.bytes >= nextLook {
			nextLook = t.bytes + bytesPerLook
			t.sayProgress("saving", t.items, total)
			isWhole = isWhole && ctx.Err() == nil
		}
		return isWhole
	})
	return isWhole
}

func (t *transfer) count(r *restart.Record) {
	t.bytes += int64(len(r.Key))
	if !r.OnFlash {
		t.bytes += int64(r.ValueBytes)
	}
	if !r.Tombstone {
		t.items++
	}
}

func recordOf(it *shard.Item, now instant) restart.Record {
	meta := &it.Meta
	return restart.Record{
		Key: it.Key, ValueBytes: it.ValueBytes, Tombstone: it.Tombstone, OnFlash: it.OnDisk, Place: it.Place,
		Version: meta.Version, CAS: meta.CAS, HasCAS: meta.HasCAS, Flags: meta.Flags,
		TTL: uint32(max(now.ttl(meta.Expiry), 0)), Idle: uint32(now.since(meta.Accessed)),
		Marks: uint8(meta.Marks & mark.Shared), Fetched: meta.Fetched,
	}
}
