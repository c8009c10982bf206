package snapshot

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// A saveError means that the restart file lacks items that it should have.
type saveError struct{ error }

func (e saveError) Unwrap() error { return e.error }

// SaveFailed lets the command, which cannot import this package, tell the error from others.
func (saveError) SaveFailed() {}

// Save empties the store into the restart file, if there is one. Nothing else may be using the store.
// If ctx ends first, the file has the most recently used items.
func (f *File) Save(ctx context.Context, cache *Cache, cluster Cluster, flushes hlc.Flushes) (err error) {
	if f.file == nil {
		return nil
	}
	now := cache.Clock.Now()
	state := savedState{UnixNano: now.UnixNano, Reading: cache.Versions.Next(now.Elapsed, 0), Flushes: flushes, Seed: cache.Seed}
	state.Cluster, err = cluster.Remember()
	if err != nil {
		// This is a decision and not a failure, so it is no saveError.
		return fmt.Errorf("the cache is not saved, because %w", err)
	}
	if err := f.file.Renew(); err != nil {
		return saveError{fmt.Errorf("the cache is not saved, because its file cannot be made ready: %w", err)}
	}
	state.Flash = cache.Flash.State()
	encoded, err := json.Marshal(state)
	if err != nil {
		return saveError{err}
	}
	t := f.beginTransfer()
	w := f.file.Save(encoded)
	if isWhole := saveItems(ctx, cache.Store, cluster, w, t, now); isWhole {
		w.Finish(cache.Store.Forgotten())
	} else {
		err = ctx.Err()
	}
	if err := errors.Join(err, w.Close()); err != nil {
		return saveError{fmt.Errorf("at most the most recently used items are saved in %s: %w", f.options.Path, err)}
	}
	t.log.Info("saved the cache", t.totals()...)
	return nil
}

func saveItems(ctx context.Context, store *shard.Store, cluster Cluster, w *restart.Writer, t *transfer, now clock.Instant) (isWhole bool) {
	const bytesPerLook = 4 << 20 // between looks at the clock and at ctx
	total := int64(store.Stats().Items)
	t.log.Info("saving the cache", zap.Int64("items", total))
	nextLook := int64(bytesPerLook)
	isWhole = true
	store.Drain(now.Seconds, func(it shard.Item, value [][]byte) (more bool) {
		if !cluster.Keeps(it.Key, it.Meta.Version) {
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

func recordOf(it *shard.Item, now clock.Instant) restart.Record {
	meta := &it.Meta
	return restart.Record{
		Key: it.Key, ValueBytes: it.ValueBytes, Tombstone: it.Tombstone, OnFlash: it.OnDisk, Place: it.Place,
		Version: meta.Version, CAS: meta.CAS, HasCAS: meta.HasCAS, Flags: meta.Flags,
		TTL: uint32(max(now.TTL(meta.Expiry), 0)), Idle: uint32(now.Since(meta.Accessed)),
		Marks: uint8(meta.Marks & mark.Shared), Fetched: meta.Fetched,
	}
}
