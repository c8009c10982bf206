package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// Load fills the store from the restart file, if there is one, and then clears that. It comes after
// all else that can make a start fail, so that a mistake in the options does not cost the cache.
// For a node in a cluster, it returns what the last run knew.
func (f *File) Load(cache *Cache) (recalled replication.Recalled, err error) {
	if f.file == nil {
		return recalled, nil
	}
	t := f.beginTransfer()
	switch err := f.flaw; {
	case errors.Is(err, restart.ErrEmpty):
		t.log.Info("the restart file is new, so the cache starts empty")
	case err != nil:
		t.log.Warn("the restart file gives nothing, so the cache starts empty", zap.String("because", err.Error()))
		f.options.Timeline.Add(history.Loss, "the restart file gave nothing, because %s", err.Error())
	default:
		recalled.Memory = f.saved.Cluster
		recalled.IsWhole = f.loadItems(cache, t)
	}
	if err := f.file.Clear(); err != nil {
		return recalled, option.Errorf("%s: %w", option.RestartFile, err)
	}
	return recalled, nil
}

// loadItems reports whether the file was whole.
func (f *File) loadItems(cache *Cache, t *transfer) (isWhole bool) {
	reader, state := f.reader, &f.saved
	now := cache.Clock.Now()
	away := time.Duration(now.UnixNano - state.UnixNano)
	if away < 0 {
		t.log.Warn("the clock has been set back, so the time away is not taken off items' TTLs", zap.Duration("by", -away))
		away = 0
	}
	cache.Versions.Observe(state.Reading+hlc.Span(away), now.Elapsed)
	cache.MergeFlushes(state.Flushes)
	t.log.Info("loading the cache", zap.Int64("file_megabytes", reader.Bytes>>20), zap.Duration("away", away.Round(time.Millisecond)))

	l := loader{cache: cache, transfer: t, now: now.Seconds, lanes: make([]lane, min(runtime.GOMAXPROCS(0), maxLanes))}
	l.hasFlash = cache.Flash.Resume(state.Flash, t.log)
	l.savedAt = int64(now.Seconds) - max(now.Unix()-state.UnixNano/int64(time.Second), 0)
	forgotten, flaw := reader.Each(func(records []restart.Record, readBytes int64) {
		l.take(records)
		t.sayProgress("loading", readBytes, reader.Bytes)
	})
	totals := append(t.totals(), zap.Int64("expired", l.expired), zap.Int64("did_not_fit", l.unfit))
	if l.lostFromFlash > 0 {
		flaw = cmp.Or(flaw, fmt.Errorf("%d values are missing from the flash files", l.lostFromFlash))
	}
	if flaw != nil {
		cache.Store.Forget(state.Reading)
		t.log.Warn("loaded only the sound part of the cache", append(totals, zap.String("because", flaw.Error()))...)
		f.options.Timeline.Add(history.Loss, "the restart file gave only %s items, because %s", strconv.FormatInt(t.items, 10), flaw.Error())
		return false
	}
	cache.Store.Forget(forgotten)
	t.log.Info("loaded the cache", totals...)
	f.options.Timeline.Add(history.Started, "loaded %s items from the restart file", strconv.FormatInt(t.items, 10))
	return true
}
