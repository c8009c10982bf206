package replication

import (
	"github.com/heatsink-cache/heatsink/internal/replication"
	store "github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/shard"
)

// Journal is where an event loop notes the keys that it changes.
//
// Deprecated: Use server.Options.Cluster.
type Journal replication.Journal

func (j *Journal) inner() *replication.Journal { return (*replication.Journal)(j) }

// BeginBatch comes before the loop asks the Gate whether it may carry out requests, and
// EndBatch after it has noted their changes. They let a leaving node wait for its last write.
func (j *Journal) BeginBatch() { j.inner().BeginBatch() }

// EndBatch follows each BeginBatch.
func (j *Journal) EndBatch() { j.inner().EndBatch() }

// Changed notes that a key has a new item or tombstone, or was touched.
func (j *Journal) Changed(key []byte, version uint64) { j.inner().Changed(key, version) }

// ChangedOnLink is Changed for the write of a router, or of a client that follows the cluster.
func (j *Journal) ChangedOnLink(key []byte, version uint64) { j.inner().ChangedOnLink(key, version) }

// Used notes that an item is being read, which its replicas cannot see.
func (j *Journal) Used(key []byte) { j.inner().Used(key) }

// What a gate says. Anything else means that it is shut.
//
// Deprecated: Use server.Options.Cluster.
const (
	Open = replication.Open
	Hold = replication.Hold
)

// Bury deletes a key so that no older value is accepted for it.
//
// Deprecated: Use server.Options.Cluster.
func Bury(locked *shard.Entry, version uint64, now shard.Time) {
	replication.Bury((*store.Entry)(locked), version, now)
}
