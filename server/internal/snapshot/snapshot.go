// Package snapshot carries a node's cache over a restart. It empties the store into the restart
// file when the node stops, and decides at the next start what that file can give. Package restart
// has the file's format.
//
// The file is cleared before any item can change, so what was saved is never loaded twice.
package snapshot

import (
	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// Options name a restart file, and describe the node that has it.
type Options struct {
	Path        string // empty for a node without one
	MemoryBytes int64
	IsInCluster bool
	Log         *zap.Logger
	Timeline    *history.Timeline
}

// A Cache is what is saved and loaded.
type Cache struct {
	Store    *shard.Store
	Seed     uint64 // of the store's hash
	Clock    clock.Clock
	Versions *hlc.Clock
	Flash    Flash
	// MergeFlushes is given the flushes that the last run knew of, before any item is loaded.
	MergeFlushes func(hlc.Flushes)
}

// Flash has the values that stay in the flash files. The restart file has only their places.
type Flash interface {
	// State returns what the next run needs in order to use the files, or nil if there are none.
	State() *flash.State
	// Resume reports whether the files have the values that the last run left there.
	Resume(state *flash.State, log *zap.Logger) bool
	// Claim reports whether a value is still at its place, and keeps it there until Release.
	Claim(place uint64, keyBytes, valueBytes int) bool
	Release(place uint64, keyBytes, valueBytes int)
	// AwaitRoom keeps a load or a fill to the disk's pace. Unlike a client's write, those can wait.
	AwaitRoom()
}

// A Cluster says what a node that has left it may save.
type Cluster interface {
	// Remember returns nil for a standalone node, and fails if no items may be saved.
	Remember() (*replication.Memory, error)
	Keeps(key []byte, version uint64) bool
}

// A File is a node's restart file. Its life is Open, Load, Save and Close. The zero value stands
// for no file: it loads nothing and saves nothing.
type File struct {
	options Options
	file    *restart.File

	// These are the start of what was saved, or the reason why that gives nothing.
	saved  savedState
	reader *restart.Reader
	flaw   error
}

// Open locks the file and reads its start. It changes nothing in the file.
func Open(o Options) (File, error) {
	if o.Path == "" {
		return File{}, nil
	}
	file, err := restart.Open(o.Path)
	if err != nil {
		return File{}, option.Errorf("%s: %w", option.RestartFile, err)
	}
	if room, err := file.Room(); err == nil && room < o.MemoryBytes {
		o.Log.Warn("the restart file may not have room for the whole cache",
			zap.String("file", o.Path), zap.Int64("megabytes_free", room>>20))
	}
	f := File{options: o, file: file}
	f.reader, f.flaw = file.Load()
	if f.flaw == nil {
		f.flaw = f.saved.decode(f.reader.State, o.IsInCluster)
	}
	return f, nil
}

// Seed returns that of the hash with which the items were stored, or 0 if it is not known.
func (f *File) Seed() uint64 { return f.saved.Seed }

// Close unlocks the file.
func (f *File) Close() error {
	if f.file == nil {
		return nil
	}
	if err := f.file.Close(); err != nil {
		return saveError{err} // A network file system may report a failed write only now.
	}
	return nil
}
