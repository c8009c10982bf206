package server

import (
	"context"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/snapshot"
)

// A cluster is the other nodes, as this node sees them. It is a member or else a standalone.
type cluster interface {
	replicas(loop int) replicas
	commands() map[string]frontend.Command
	// tick follows each tick of the detector of hot keys.
	tick()

	clusterFlusher
	clusterReporter
	clusterLeaver
}

type clusterFlusher interface {
	// Flushed follows a flush_all on this node.
	Flushed(hlc.Flushes)
	// FlushPrefix removes the items whose keys start with prefix, or returns why it will not.
	FlushPrefix(prefix []byte, versionLimit uint64) protocol.Error
}

type clusterReporter interface {
	isReady() bool
	// listSummary adds to "stats", and List to "stats cluster".
	listSummary(*stats.List)
	List(*stats.List)
	HotKeys() map[string]stats.List
	check(*history.Checkup)
}

type clusterLeaver interface {
	// handOver passes this node's ranges to other members, and returns once those can serve its clients.
	handOver(context.Context) error
	Close(context.Context) error
	snapshot.Cluster
}

// replicas are the other holders of this node's keys, as one event loop sees them. They are
// peers or else noReplicas. Every entry that they are given is locked.
type replicas interface {
	// beginBatch returns the terms for a client's next batch, unless that must wait at the gate.
	// The link is nil unless the client has made one. endBatch follows in either case.
	beginBatch(now time.Duration, l *link) (t terms, isAdmitted bool)
	endBatch()
	// judge says what a request may take its key to hold, unless it must wait at the gate.
	judge(entry *shard.Entry, r *protocol.Request, hash shard.Hash, now time.Duration, t terms) (p presence, isDecided bool)

	noteRead(entry *shard.Entry, key []byte, meta shard.Meta)
	noteChange(key []byte, version uint64, isOnLink bool)
	// noteLoss follows the disk's loss of an item's value. It reports whether the key is now absent.
	noteLoss(entry *shard.Entry, key []byte) (isAbsent bool)
}

// terms are what the cluster lets one batch do.
type terms struct {
	// isReplicated means that changes need versions and tombstones that other nodes can go by. Without
	// it a get skips judge and noteRead, which would do nothing, and so makes no call through an interface.
	isReplicated bool
	isJoining    bool   // the whole node is in doubt
	isOnLink     bool   // the batch is from a router, or a client that follows the cluster
	versionLimit uint64 // the highest version that a change may take
}
