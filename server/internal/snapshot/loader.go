package snapshot

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// This file puts a restart file's records in the store, on several cores.

const (
	// maxLanes is about as many as the one goroutine that deals out the records can keep busy.
	maxLanes = 8
	// recordsPerPrefetch have their cache misses overlapped.
	recordsPerPrefetch = 64
)

// A loader deals records out to its lanes, and adds up what became of them.
type loader struct {
	cache *Cache
	*transfer
	now      shard.Time
	savedAt  int64 // on the store's clock, where it may be before the start
	hasFlash bool  // the places in the records are good

	lanes                         []lane
	expired, unfit, lostFromFlash int64
}

// A lane is the records that one goroutine stores. All those of a stripe take the same
// lane, so they keep their order, and no lane waits for another's lock.
type lane struct {
	records []*restart.Record
	hashes  []shard.Hash
	results []loadResult
}

// A loadResult is what became of a record.
type loadResult uint8

const (
	loadedItem loadResult = iota
	loadedTombstone
	foundExpired
	foundNoRoom
	foundLostFromFlash
)

func (l *loader) take(records []restart.Record) {
	store := l.cache.Store
	for i := range records {
		hash := store.Hash(records[i].Key)
		to := &l.lanes[store.Stripe(hash)%len(l.lanes)]
		to.records = append(to.records, &records[i])
		to.hashes = append(to.hashes, hash)
	}

	var running sync.WaitGroup
	for i := range l.lanes {
		running.Go(func() { l.run(&l.lanes[i]) })
	}
	running.Wait()

	for i, done := range l.lanes {
		l.addUp(done)
		l.lanes[i] = lane{records: done.records[:0], hashes: done.hashes[:0], results: done.results[:0]}
	}
}

func (l *loader) run(own *lane) {
	store := l.cache.Store
	// Lanes lie side by side in memory, so the loop works on a copy that no other core has in its cache.
	records, hashes, results := own.records, own.hashes, own.results
	var entry shard.Entry
	for i, r := range records {
		if i%recordsPerPrefetch == 0 {
			store.Prefetch(hashes[i:min(i+recordsPerPrefetch, len(hashes))])
		}
		l.cache.Flash.AwaitRoom() // With less memory than before, values must move there.
		store.Lock(&entry, r.Key, hashes[i], l.now)
		result := l.put(&entry, r)
		if result != loadedItem {
			entry.Forget(r.Version)
		}
		entry.Unlock()
		results = append(results, result)
	}
	own.results = results
}

func (l *loader) addUp(done lane) {
	for i, result := range done.results {
		switch result {
		case loadedItem:
			l.count(done.records[i])
		case loadedTombstone:
		case foundExpired:
			l.expired++
		case foundNoRoom:
			l.unfit++
		case foundLostFromFlash:
			l.lostFromFlash++
		}
	}
}

func (l *loader) put(entry *shard.Entry, r *restart.Record) loadResult {
	meta := shard.Meta{
		Version: r.Version, CAS: r.CAS, HasCAS: r.HasCAS, Flags: r.Flags, Marks: shard.Marks(r.Marks) & mark.Shared,
		Accessed: clock.StoreTime(l.savedAt - int64(r.Idle)), Fetched: r.Fetched,
	}
	if r.TTL != 0 {
		meta.Expiry = clock.StoreTime(l.savedAt + int64(r.TTL))
	}
	switch hasExpired := meta.Expiry != shard.Never && meta.Expiry <= l.now; {
	case r.Tombstone:
		return loadedTombstone
	case hasExpired:
		return foundExpired
	case r.OnFlash && !l.claim(r):
		return foundLostFromFlash
	case l.store(entry, r, meta) != nil:
		return foundNoRoom
	}
	return loadedItem
}

func (l *loader) claim(r *restart.Record) bool {
	return l.hasFlash && l.cache.Flash.Claim(r.Place, len(r.Key), r.ValueBytes)
}

func (l *loader) store(entry *shard.Entry, r *restart.Record, meta shard.Meta) error {
	if !r.OnFlash {
		return entry.PutOldest(meta, r.Value)
	}
	err := entry.PutOldestOnDisk(meta, r.Place, r.ValueBytes)
	if err != nil {
		l.cache.Flash.Release(r.Place, len(r.Key), r.ValueBytes)
	}
	return err
}
