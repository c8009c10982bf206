// Package shard is a lock-striped cache with LRU eviction and expiry.
//
// Items and index live in one anonymous mapping of a fixed size, outside the Go
// heap. The package touches nothing else: it has no clock, goroutines, network
// or protocol. Callers pass the time in and drive [Store.Sweep].
//
// A key belongs to one stripe, and everything between [Store.Lock] and
// [Entry.Unlock] is atomic for that key. Each stripe keeps one LRU order across
// all value sizes. Reads and writes allocate nothing, but for
// [Options.Traces]. Methods of Store are safe
// for concurrent use unless they say otherwise, but a goroutine that holds an
// Entry, or is inside a callback, may call only Hash and Prefetch.
package shard

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/floors"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/index"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/mapping"
)

var (
	// ErrTooLarge means that a value is longer than Options.MaxValueBytes.
	ErrTooLarge = errors.New("shard: value too large")
	// ErrNoMemory means that a stripe is full and may not evict, because
	// Options.NoEviction is set or because the write is an Adopt.
	ErrNoMemory = errors.New("shard: out of memory")
)

// Options configure a Store.
type Options struct {
	// MemoryBytes bounds items, index and their tables. It is at least 256 KiB.
	MemoryBytes int64
	// MaxValueBytes is the longest value: at most half of MemoryBytes, and 1 GiB.
	MaxValueBytes int
	// NoEviction makes a write fail rather than push a live item out.
	NoEviction bool
	// Seed seeds the hash. Zero picks one at random.
	Seed uint64
	// OnEvict, if set, is told of each live item that is pushed out. It runs
	// under the stripe's lock.
	OnEvict func(Item)
	// Disk, if set, takes values of DiskValueBytes and more that would otherwise be evicted.
	// That is also done under NoEviction.
	Disk           Disk
	DiskValueBytes int
	// Traces is about how many of the keys that have gone [Entry.Trace] can tell apart. Each
	// takes 16 bytes of the Go heap, which is not part of MemoryBytes.
	Traces int
}

// Store is a cache.
type Store struct {
	stripes   []stripe // their number is a power of two
	seed      uint64
	layout    layout
	bands     int
	memory    *mapping.Mapping
	huge      *hugePages
	_         [64]byte // keeps Sweep's writes off the cache line that every call reads
	nextSweep int
	limit     memoryLimit
	drops     drops
}

// New returns an empty Store. Its memory becomes resident as it is used.
func New(o Options) (*Store, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	return newStore(o, newLayout(o.MemoryBytes, stripeCount(o, runtime.GOMAXPROCS(0))))
}

func newStore(o Options, l layout) (*Store, error) {
	memory, err := mapping.New(l.totalBytes())
	if err != nil {
		return nil, fmt.Errorf("shard: %w", err)
	}
	s := &Store{
		stripes: make([]stripe, l.stripes),
		seed:    o.Seed,
		layout:  l,
		bands:   bandOf(o.MaxValueBytes+item.MaxOverheadBytes) + 1,
		memory:  memory,
		huge:    newHugePages(memory, l),
	}
	if s.seed == 0 {
		s.seed = rand.Uint64()
	}
	s.drops.pending = map[string]pendingDrop{}
	s.drops.current.floors = new(floors.Tree)
	classes := arena.NewClasses(l.pageBytes, item.MaxHeadBytes(l.pageBytes))
	for i := range s.stripes {
		st := &s.stripes[i]
		st.options = o
		st.drops = s.drops.current
		st.traces = newTraces((o.Traces + l.stripes - 1) / l.stripes)
		st.sweep.due = endOfTime
		st.arena.Init(l.arenaConfig(memory.Bytes, i, classes, s.huge))
		st.setPageLimit(l.pages)
		if o.Disk != nil {
			st.spill.sparePages = min(maxSparePages, l.pages/spareShare)
		}
		st.index.Init(&st.arena, l.directory(memory.Bytes, i), s.seed)
	}
	return s, nil
}

// Close frees the memory. No other call may be running, or follow.
func (s *Store) Close() error {
	s.stripes = nil // a late call panics instead of reading unmapped memory
	if err := s.memory.Close(); err != nil {
		return fmt.Errorf("shard: %w", err)
	}
	return nil
}

// MaxValueBytes returns the longest value that the store takes.
func (s *Store) MaxValueBytes() int { return s.stripes[0].options.MaxValueBytes }

// Hash returns the hash that other methods need for key.
func (s *Store) Hash(key []byte) Hash { return Hash(index.Hash(s.seed, key)) }

// Stripe numbers the part of the store that has a hash's key. Each has its own lock and LRU order.
func (s *Store) Stripe(h Hash) int { return int(h>>index.HashBits) & (len(s.stripes) - 1) }

func (s *Store) stripeOf(h Hash) *stripe { return &s.stripes[s.Stripe(h)] }
