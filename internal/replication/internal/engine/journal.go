package engine

import (
	"sync"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
)

// maxJournalBytes is about a second of one loop's writes. It fills only if the
// engine is not being run.
const maxJournalBytes = 32 << 20

// A Journal is where one event loop notes the keys that it changes. Values are
// read when they are sent, so a client's write pays for no more than this.
type Journal struct {
	inBatch atomic.Bool

	mu      sync.Mutex
	entries []byte
	lost    *topology.Sieve // the changes that there was no room for
	spare   []byte          // the engine's
}

// BeginBatch comes before the loop asks the Gate whether it may carry out requests, and
// EndBatch after it has noted their changes. They let a leaving node wait for its last write.
func (j *Journal) BeginBatch() { j.inBatch.Store(true) }

// EndBatch follows each BeginBatch.
func (j *Journal) EndBatch() { j.inBatch.Store(false) }

// Changed notes that a key has a new item or tombstone, or was touched.
func (j *Journal) Changed(key []byte, version uint64) {
	j.add(entry{kind: kindChange, key: key, version: version})
}

// ChangedOnLink is Changed for the write of a router, or of a client that follows the cluster.
func (j *Journal) ChangedOnLink(key []byte, version uint64) {
	j.add(entry{kind: kindRouted, key: key, version: version})
}

// Used notes that an item is being read, which its replicas cannot see.
func (j *Journal) Used(key []byte) { j.add(entry{kind: kindUsed, key: key}) }

// Lost notes that the disk has lost an item's value. The engine removes the item, and gets it back if it can.
func (j *Journal) Lost(key []byte, version uint64) {
	j.add(entry{kind: kindLost, key: key, version: version})
}

func (j *Journal) add(e entry) {
	j.mu.Lock()
	if len(j.entries) < maxJournalBytes {
		j.entries = e.appendTo(j.entries)
	} else if e.kind != kindUsed {
		j.loseLocked(e.key)
	}
	j.mu.Unlock()
}

func (j *Journal) loseLocked(key []byte) {
	if j.lost == nil {
		j.lost = new(topology.Sieve)
	}
	j.lost.Add(ring.Position(key))
}

// take empties the journal. The entries last until the next take.
func (j *Journal) take() (taken []byte, lost *topology.Sieve) {
	const maxSpareBytes = 1 << 20
	if cap(j.spare) > maxSpareBytes {
		j.spare = nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	taken, lost = j.entries, j.lost
	j.entries = j.spare[:0]
	j.spare = taken
	j.lost = nil
	return taken, lost
}

// isIdle reports whether the loop is between batches, and the engine has all its changes.
func (j *Journal) isIdle() bool {
	if j.inBatch.Load() {
		return false
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return len(j.entries) == 0
}
