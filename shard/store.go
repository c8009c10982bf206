// Package shard is a lock-striped cache with LRU eviction and expiry.
//
// Programs outside Heatsink should use package server or client instead. This package is a node's
// store as it was released: it goes on working, and gains no new names.
//
// Items and index live in one anonymous mapping of a fixed size, outside the Go
// heap. The package touches nothing else: it has no clock, goroutines, network
// or protocol. Callers pass the time in and drive [Store.Sweep].
//
// A key belongs to one stripe, and everything between [Store.Lock] and
// [Entry.Unlock] is atomic for that key. Each stripe keeps one LRU order across
// all value sizes. Reads and writes allocate nothing. Methods of Store are safe
// for concurrent use unless they say otherwise, but a goroutine that holds an
// Entry, or is inside a callback, may call only Hash and Prefetch.
package shard

import "github.com/heatsink-cache/heatsink/internal/shard"

// The structs of this package are not aliases, because an alias would export each field and
// method that the store gains.

var (
	// ErrTooLarge means that a value is longer than Options.MaxValueBytes.
	ErrTooLarge = shard.ErrTooLarge
	// ErrNoMemory means that a stripe is full and may not evict, because
	// Options.NoEviction is set or because the write is an Adopt.
	ErrNoMemory = shard.ErrNoMemory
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
	//
	// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
	Disk Disk
	// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
	DiskValueBytes int
}

// Store is a cache.
type Store shard.Store

func (s *Store) inner() *shard.Store { return (*shard.Store)(s) }

// New returns an empty Store. Its memory becomes resident as it is used.
func New(o Options) (*Store, error) {
	options := shard.Options{
		MemoryBytes:    o.MemoryBytes,
		MaxValueBytes:  o.MaxValueBytes,
		NoEviction:     o.NoEviction,
		Seed:           o.Seed,
		Disk:           o.Disk,
		DiskValueBytes: o.DiskValueBytes,
	}
	if o.OnEvict != nil {
		options.OnEvict = func(it shard.Item) { o.OnEvict(itemOf(it)) }
	}
	s, err := shard.New(options)
	return (*Store)(s), err
}

// Close frees the memory. No other call may be running, or follow.
func (s *Store) Close() error { return s.inner().Close() }

// Hash returns the hash that other methods need for key.
func (s *Store) Hash(key []byte) Hash { return s.inner().Hash(key) }

// Lock locks key's stripe and points e at its item, if it has a live one. The
// key is 1 to 250 bytes and must not change until Unlock; h is its Hash.
func (s *Store) Lock(e *Entry, key []byte, h Hash, now Time) { s.inner().Lock(e.inner(), key, h, now) }

// Prefetch starts loading what Lock will need for each hash, so that the cache misses of a
// batch overlap. It takes no lock and changes nothing. It is worth calling for batches of
// two to about 64 hashes.
func (s *Store) Prefetch(hashes []Hash) { s.inner().Prefetch(hashes) }

// Reserve makes room for a large value under the key with hash h, in small
// steps between which others can use the stripe. Put would otherwise do it all
// under one hold of the lock. It spares the key's present item and promises
// nothing: others may take the room. For a small value it returns at once.
func (s *Store) Reserve(h Hash, valueBytes int, now Time) { s.inner().Reserve(h, valueBytes, now) }

// Sweep takes one small step, of some tens of microseconds, towards reclaiming
// expired and dropped items. It returns false once nothing is due. Only one
// goroutine may call it at a time.
//
// While the store is above the bound from SetMemoryBytes, Sweep also takes such a step
// towards that bound in every stripe. When there is nothing else to do, it moves memory that
// large values have filled into huge pages, in steps of about a millisecond.
func (s *Store) Sweep(now Time) (more bool) { return s.inner().Sweep(now) }

// SetMemoryBytes changes the bound on the store's memory. It can be no more than
// Options.MemoryBytes, and must leave each stripe room for two of the longest values.
//
// A higher bound holds at once. [Store.Sweep] works towards a lower one: it evicts items,
// and gives their memory back to the system. Under NoEviction it waits for items to go,
// and writes that need more memory fail meanwhile.
func (s *Store) SetMemoryBytes(bytes int64) error { return s.inner().SetMemoryBytes(bytes) }

// Cursor is the progress of a scan. The zero value is the start.
type Cursor shard.Cursor

// Scan takes one small step through the live items and tombstones, and returns false after
// the last step. An item that is present throughout is visited exactly once, and no key is
// visited twice. visit runs under the stripe's lock.
func (s *Store) Scan(c *Cursor, now Time, visit func(Item)) (more bool) {
	return s.inner().Scan((*shard.Cursor)(c), now, func(it shard.Item) { visit(itemOf(it)) })
}

// A Drop removes the items whose keys start with Prefix, and whose Version is below Before.
//
// A Drop with the empty prefix holds for good. Any other is pending until [Store.Sweep] has
// been over all the items, and until the time Until. While it holds, it also removes such
// items that are stored later.
type Drop struct {
	Prefix string
	Before uint64
	Until  Time
	// Forget stands in for the Drop once that has ended: from then on, [Entry.Latest] is at
	// least Forget for every key that has no item.
	Forget uint64
}

// Drop carries out d, and visits no items to do so. Readers miss the items at once. Their
// memory, and their part in Stats, goes as they are swept. It changes nothing if a Drop that
// holds has the same prefix and a Before that is at least as high.
func (s *Store) Drop(d Drop) {
	s.inner().Drop(shard.Drop{Prefix: d.Prefix, Before: d.Before, Until: d.Until, Forget: d.Forget})
}

// DropBefore is Drop for the empty prefix, so it removes every item whose Version is below version.
func (s *Store) DropBefore(version uint64) { s.inner().DropBefore(version) }

// PendingDrops returns how many prefixes have a pending Drop, and whether prefix is one of them.
func (s *Store) PendingDrops(prefix string) (count int, hasPrefix bool) {
	return s.inner().PendingDrops(prefix)
}
