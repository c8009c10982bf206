package flashtier

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
)

const (
	defaultValueBytes = 512
	defaultWriteBytes = 4 << 20
	// The write buffer holds this many writes, or of the longest values, within this fraction of the memory.
	writesPerBuffer, bufferShare = 8, 8

	// readersPerThread keeps the disk's queue from running dry. More would read a little faster,
	// but an event loop that shares their core would wait behind all of them.
	readersPerThread = 4
)

// Options are the node's options for flash, and those others that bear on it.
type Options struct {
	Files                     []flash.File
	MinValueBytes, WriteBytes int
	MovesIdle                 bool
	IdleTime                  time.Duration

	MemoryBytes int64
	NoEviction  bool
}

// files is the Tier of a node that has flash files.
type files struct {
	log          *flash.Log
	options      Options // with their defaults
	chargedBytes int64   // the part of the write buffer that counts as the node's memory
	port         *frontend.Frontend
	clock        clock.Clock
	store        *shard.Store // nil until Start
	index        index
	idleSeconds  atomic.Uint32 // how long a value is unused before it moves, or neverIdle

	hits, misses, recaches atomic.Uint64
	checked                flash.Stats // as of the last checkup
}

// Open opens the files that the options name. If they name none, or there is an error, it returns [None].
func Open(o Options, port *frontend.Frontend, nodeClock clock.Clock) (_ Tier, err error) {
	if len(o.Files) == 0 {
		return None(), nil
	}
	maxValueBytes := port.Config().MaxValueBytes
	o.MinValueBytes = max(cmp.Or(o.MinValueBytes, defaultValueBytes), flash.MinValueBytes)
	o.WriteBytes = cmp.Or(o.WriteBytes, defaultWriteBytes)
	bufferBytes := min(writesPerBuffer*max(o.WriteBytes, maxValueBytes), int(o.MemoryBytes/bufferShare))
	o.WriteBytes = min(o.WriteBytes, bufferBytes/4) // so that the buffer fills while a part of it is written
	if most := (o.MemoryBytes - int64(bufferBytes)) / 2; int64(maxValueBytes) > most {
		return None(), option.Errorf("with flash, %s must be at most %d kilobytes, which is half of what the write buffer leaves of %s",
			option.MaxValueBytes, most>>10, option.MemoryBytes)
	}

	// The longest value must fit beside others. The store still keeps room for two of those, so with
	// little memory a part of the buffer comes on top of it.
	bufferBytes = max(bufferBytes, maxValueBytes+bufferBytes/2)
	chargedBytes := min(int64(bufferBytes), o.MemoryBytes-2*int64(maxValueBytes))

	t := &files{options: o, chargedBytes: chargedBytes, port: port, clock: nodeClock}
	t.SetIdleSeconds(o.idleSeconds())
	t.log, err = flash.Open(flash.Options{
		Files: o.Files, BufferBytes: bufferBytes, WriteBytes: o.WriteBytes, MaxValueBytes: maxValueBytes,
		Readers: t.readers(), NoEviction: o.NoEviction, OnFault: t.noteFault,
	})
	if err != nil {
		return None(), option.Errorf("%s: %w", option.FlashFiles, err)
	}
	if longest := t.log.LongestValue(); longest < maxValueBytes {
		port.Config().Log.Warn("the longest values will not move to flash; that takes larger files", zap.Int("longest_bytes", longest))
	}
	return t, nil
}

func (t *files) readers() int { return readersPerThread * t.port.Config().Threads }

func (t *files) BufferBytes() int64 { return t.chargedBytes }

func (t *files) Configure(store *shard.Options) {
	store.Disk = t.log
	store.DiskValueBytes = t.options.MinValueBytes
}

// Start raises GOMAXPROCS only now, because the store sizes itself by that.
func (t *files) Start(store *shard.Store) {
	const writerAndReclaimer = 2
	t.port.KeepProcessors(t.readers() + writerAndReclaimer)
	t.store = store
	t.index.tier = t
	t.log.Start(&t.index)
}

func (t *files) Stop(ctx context.Context) error {
	err := t.log.Stop(ctx)
	t.index.close()
	return err
}

func (t *files) Close() error { return t.log.Close() }

func (t *files) AwaitRoom() { t.log.AwaitRoom() }

func (t *files) State() *flash.State { return t.log.State() }

func (t *files) Resume(state *flash.State, log *zap.Logger) bool {
	if state == nil {
		return false
	}
	err := t.log.Resume(state)
	if err != nil {
		log.Warn("the flash files start empty", zap.String("because", err.Error()))
	}
	return err == nil
}

func (t *files) Claim(place uint64, keyBytes, valueBytes int) bool {
	return t.log.Claim(place, keyBytes, valueBytes)
}

func (t *files) Release(place uint64, keyBytes, valueBytes int) {
	t.log.Release(place, keyBytes, valueBytes)
}
