package server

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file joins the store to the flash files. flash_read.go serves requests from them.

const (
	defaultFlashValueBytes = 512
	defaultFlashWriteBytes = 4 << 20
	// The write buffer holds this many writes, or of the longest values, within this fraction of the memory.
	writesPerBuffer, bufferShare = 8, 8

	// readersPerThread keeps the disk's queue from running dry. More would read a little faster,
	// but an event loop that shares their core would wait behind all of them.
	readersPerThread = 4

	// faultLingers is how long a fault of the disk stays in the list of problems.
	faultLingers = 5 * time.Minute
	// spillPause follows a look for idle values that found none, or no room for them.
	spillPause = 10 * time.Millisecond
)

// A flashTier is a node's flash files.
type flashTier struct {
	*flash.Log
	options     FlashOptions // with their defaults
	bufferBytes int
	index       flashIndex

	hits, misses, recaches atomic.Uint64
	checked                flash.Stats // as of the last checkup
}

// openFlash does nothing unless the options name files.
func (n *Node) openFlash() (err error) {
	o := n.options.Flash
	if len(o.Files) == 0 {
		return nil
	}
	maxValueBytes := n.port.Config().MaxValueBytes
	o.MinValueBytes = max(cmp.Or(o.MinValueBytes, defaultFlashValueBytes), flash.MinValueBytes)
	o.WriteBytes = cmp.Or(o.WriteBytes, defaultFlashWriteBytes)
	bufferBytes := min(writesPerBuffer*max(o.WriteBytes, maxValueBytes), int(n.options.MemoryBytes/bufferShare))
	o.WriteBytes = min(o.WriteBytes, bufferBytes/4) // so that the buffer fills while a part of it is written
	if most := (n.options.MemoryBytes - int64(bufferBytes)) / 2; int64(maxValueBytes) > most {
		return option.Errorf("with flash, %s must be at most %d kilobytes, which is half of what the write buffer leaves of %s",
			option.MaxValueBytes, most>>10, option.MemoryBytes)
	}

	tier := &flashTier{options: o, bufferBytes: bufferBytes}
	tier.index.node = n
	files := make([]flash.File, len(o.Files))
	for i, f := range o.Files {
		files[i] = flash.File(f)
	}
	tier.Log, err = flash.Open(flash.Options{
		Files: files, BufferBytes: bufferBytes, WriteBytes: o.WriteBytes, MaxValueBytes: maxValueBytes,
		Readers: n.flashReaders(), NoEviction: n.options.NoEviction, OnFault: n.noteFlashFault,
	})
	if err != nil {
		return option.Errorf("%s: %w", option.FlashFiles, err)
	}
	if longest := tier.LongestValue(); longest < maxValueBytes {
		n.port.Config().Log.Warn("the longest values will not move to flash; that takes more memory or larger files", zap.Int("longest_bytes", longest))
	}
	n.flash = tier
	return nil
}

func (n *Node) flashReaders() int { return readersPerThread * n.port.Config().Threads }

// startFlash follows the making of the store, which sizes itself by GOMAXPROCS.
func (n *Node) startFlash(ctx context.Context) {
	const writerAndReclaimer = 2
	n.port.KeepProcessors(n.flashReaders() + writerAndReclaimer)
	n.flash.Start(&n.flash.index)
	n.background.Go(func() { n.spill(ctx) })
}

// storeBytes returns what is left of a limit on memory for the store.
func (n *Node) storeBytes(limit int64) int64 {
	if n.flash == nil {
		return limit
	}
	return limit - int64(n.flash.bufferBytes)
}

func (n *Node) noteFlashFault(path string, err error) {
	trouble := history.Trouble{Kind: history.FlashFault, Subject: path, Detail: err.Error()}
	if isNew := n.port.History.Troubles.RaiseFor(faultLingers, trouble); isNew {
		n.port.Config().Log.Error("a flash file is failing, so some of its values will miss", zap.String("file", path), zap.Error(err))
	}
}

// awaitFlash keeps a load or a fill to the disk's pace. Unlike a client's write, those can wait.
func (n *Node) awaitFlash() {
	if n.flash != nil {
		n.flash.AwaitRoom()
	}
}

// checkFlash reports a disk that is too slow. Only checkups call it.
func (n *Node) checkFlash(hasEvicted bool) {
	stats, before := n.flash.Stats(), n.flash.checked
	n.flash.checked = stats
	var detail string
	switch {
	case stats.SlowReads > before.SlowReads:
		detail = "reads take over " + flash.Patience.String() + ", and miss"
	case stats.BufferFull > before.BufferFull && hasEvicted:
		detail = "values arrive faster than it takes them, so some are evicted"
	default:
		return
	}
	if isNew := n.port.History.Troubles.RaiseFor(time.Minute, history.Trouble{Kind: history.SlowFlash, Detail: detail}); isNew {
		n.port.Config().Log.Warn("the flash is too slow: " + detail)
	}
}

// spill moves idle values to flash, if the options ask for that. A write that needs memory moves others itself.
func (n *Node) spill(ctx context.Context) {
	options := &n.flash.options
	pause := sweepIdlePause
	if options.MovesIdle {
		pause = spillPause
	}
	for ctx.Err() == nil {
		now, unusedSince := n.clock.now().seconds, shard.Time(0)
		if options.MovesIdle {
			unusedSince = storeTime(int64(now) - int64(options.IdleTime/time.Second))
		}
		// The second half of the buffer is for the writes that would otherwise evict.
		if more := n.flash.AwaitRoom() && n.store.Spill(now, unusedSince); !more {
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
	}
}

// A flashIndex lets the flash files find their keys in the store.
type flashIndex struct {
	node *Node

	mu       sync.Mutex
	entry    shard.Entry
	isClosed bool
}

// with calls use with the key's entry, if the key's value is at a place, and reports whether it is.
func (x *flashIndex) with(key []byte, at uint64, use func(*shard.Entry)) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.isClosed {
		return false
	}
	store := x.node.store
	store.Lock(&x.entry, key, store.Hash(key), x.node.clock.now().seconds)
	defer x.entry.Unlock()
	if !x.entry.Found() {
		return false
	}
	if place, isOnDisk := x.entry.OnDisk(); !isOnDisk || place != at {
		return false
	}
	use(&x.entry)
	return true
}

func (x *flashIndex) Holds(key []byte, at uint64) bool { return x.with(key, at, func(*shard.Entry) {}) }

func (x *flashIndex) Move(key []byte, from, to uint64) bool {
	return x.with(key, from, func(e *shard.Entry) { e.MoveOnDisk(to) })
}

func (x *flashIndex) Evict(key []byte, at uint64) { x.with(key, at, (*shard.Entry).Evict) }

// stopFlash ends the files' use of the store, even by work that a hung disk is holding up.
func (n *Node) stopFlash(ctx context.Context) error {
	if n.flash == nil {
		return nil
	}
	err := n.flash.Stop(ctx)
	index := &n.flash.index
	index.mu.Lock()
	defer index.mu.Unlock()
	index.isClosed = true
	return err
}

// A streamReader is a replication stream's way to the flash files.
type streamReader struct {
	*flash.Reader
	space []byte
}

// newStreamReader returns nil if there are no flash files.
func (n *Node) newStreamReader(wake func()) replication.DiskReader {
	if n.flash == nil {
		return nil
	}
	return &streamReader{Reader: n.flash.NewReader(wake)}
}

func (r *streamReader) Read(key []byte, place uint64, valueBytes int) ([]byte, replication.DiskResult) {
	switch value, err := r.Reader.Read(key, place, valueBytes, &r.space); {
	case err == nil:
		return value, replication.DiskGave
	case errors.Is(err, flash.ErrPending):
		return nil, replication.DiskIsReading
	case errors.Is(err, flash.ErrSlow):
		return nil, replication.DiskIsSlow
	}
	return nil, replication.DiskLost
}
