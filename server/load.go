package server

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// This file opens the restart file that save.go has written, and decides what it can give.

// A savedCache is the start of a restart file, or the reason why that gives nothing.
type savedCache struct {
	savedState
	reader *restart.Reader
	flaw   error
}

// openRestartFile changes nothing in the file. It returns a zero savedCache if the options name none.
func (n *Node) openRestartFile() (saved savedCache, err error) {
	if n.options.RestartFile == "" {
		return saved, nil
	}
	n.restartFile, err = restart.Open(n.options.RestartFile)
	if err != nil {
		return saved, option.Errorf("%s: %w", option.RestartFile, err)
	}
	if room, err := n.restartFile.Room(); err == nil && room < n.options.MemoryBytes {
		n.port.Config().Log.Warn("the restart file may not have room for the whole cache",
			zap.String("file", n.options.RestartFile), zap.Int64("megabytes_free", room>>20))
	}
	saved.reader, saved.flaw = n.restartFile.Load()
	if saved.flaw == nil {
		saved.flaw = saved.decode(saved.reader.State, len(n.options.Cluster.Join) > 0)
	}
	return saved, nil
}

// load fills the store from the restart file, if there is one, and then clears that. It comes after
// all else that can make a start fail, so that a mistake in the options does not cost the cache.
// For a node in a cluster, it returns what the last run knew.
func (n *Node) load(saved *savedCache) (recalled replication.Recalled, err error) {
	if n.restartFile == nil {
		return recalled, nil
	}
	t := n.beginTransfer()
	switch err := saved.flaw; {
	case errors.Is(err, restart.ErrEmpty):
		t.log.Info("the restart file is new, so the cache starts empty")
	case err != nil:
		t.log.Warn("the restart file gives nothing, so the cache starts empty", zap.String("because", err.Error()))
		n.port.History.Timeline.Add(history.Loss, "the restart file gave nothing, because %s", err.Error())
	default:
		recalled = replication.Recalled{Memory: saved.Cluster, IsWhole: n.loadItems(saved.reader, &saved.savedState, t)}
	}
	if err := n.restartFile.Clear(); err != nil {
		return recalled, option.Errorf("%s: %w", option.RestartFile, err)
	}
	return recalled, nil
}

// decode also checks that the state suits a node that is in a cluster, or is not.
func (s *savedState) decode(data []byte, isInCluster bool) error {
	switch err := json.Unmarshal(data, s); {
	case err != nil:
		return fmt.Errorf("%w: %w", restart.ErrDamaged, err)
	case s.Cluster == nil && isInCluster:
		return errors.New("a standalone node saved it, and the cluster may have newer values")
	case s.Cluster != nil && !isInCluster:
		return errors.New("a member of a cluster saved it, and the others may have newer values")
	case isInCluster:
		return s.Cluster.Validate()
	}
	return nil
}

// loadItems reports whether the file was whole.
func (n *Node) loadItems(reader *restart.Reader, state *savedState, t *transfer) (isWhole bool) {
	now := n.clock.now()
	away := time.Duration(now.unixNano - state.UnixNano)
	if away < 0 {
		t.log.Warn("the clock has been set back, so the time away is not taken off items' TTLs", zap.Duration("by", -away))
		away = 0
	}
	n.versions.Observe(state.Reading+hlc.Span(away), now.elapsed)
	n.flusher.merge(state.Flushes)
	t.log.Info("loading the cache", zap.Int64("file_megabytes", reader.Bytes>>20), zap.Duration("away", away.Round(time.Millisecond)))

	l := loader{node: n, transfer: t, now: now.seconds, lanes: make([]lane, min(runtime.GOMAXPROCS(0), maxLanes))}
	l.hasFlash = n.resumeFlash(state.Flash, t.log)
	l.savedAt = int64(now.seconds) - max(now.unix()-state.UnixNano/int64(time.Second), 0)
	forgotten, flaw := reader.Each(func(records []restart.Record, readBytes int64) {
		l.take(records)
		t.sayProgress("loading", readBytes, reader.Bytes)
	})
	totals := append(t.totals(), zap.Int64("expired", l.expired), zap.Int64("did_not_fit", l.unfit))
	if l.lostFromFlash > 0 {
		flaw = cmp.Or(flaw, fmt.Errorf("%d values are missing from the flash files", l.lostFromFlash))
	}
	if flaw != nil {
		n.store.Forget(state.Reading)
		t.log.Warn("loaded only the sound part of the cache", append(totals, zap.String("because", flaw.Error()))...)
		n.port.History.Timeline.Add(history.Loss, "the restart file gave only %s items, because %s", strconv.FormatInt(t.items, 10), flaw.Error())
		return false
	}
	n.store.Forget(forgotten)
	t.log.Info("loaded the cache", totals...)
	n.port.History.Timeline.Add(history.Started, "loaded %s items from the restart file", strconv.FormatInt(t.items, 10))
	return true
}

// resumeFlash reports whether the flash files have the values that the last run left there.
func (n *Node) resumeFlash(state *flash.State, log *zap.Logger) bool {
	if n.flash == nil || state == nil {
		return false
	}
	err := n.flash.Resume(state)
	if err != nil {
		log.Warn("the flash files start empty", zap.String("because", err.Error()))
	}
	return err == nil
}
