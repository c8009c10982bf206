package server

import (
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/protocol"
)

// flush carries out flush_all and flush_prefix.
func (b *batch) flush(r *protocol.Request) {
	switch {
	case b.node.options.NoFlush:
		b.reply.Err = frontend.FlushRefusal(r)
	case b.isJoining:
		b.reply.Err = protocol.ErrNotReady // It may not have the cluster's time, or anyone to tell.
	case len(r.Key) > 0:
		b.reply.Err = b.flushPrefix(r.Key)
	default:
		b.reply.Err = b.flushAll(r)
	}
}

// flushAll empties the cache, now or when r says, or returns why it will not. It replaces a
// flush_all that is not yet due.
func (b *batch) flushAll(r *protocol.Request) protocol.Error {
	n := b.node
	issued := n.versions.Next(b.now.Elapsed, 0)
	if issued > b.versionLimit {
		// The router may have given up, and this flush would remove what it has written since.
		return protocol.ErrNotReady
	}
	delay := time.Duration(max(b.now.TTL(b.now.Expiry(r.TTL)), 0)) * time.Second
	flushes := n.flusher.merge(hlc.Flushes{Issued: issued, Due: issued + hlc.Span(min(delay, maxFlushDelay))})
	n.cluster.Flushed(flushes)
	return ""
}

// maxFlushDelay keeps the time of a flush within the range that a version can hold.
const maxFlushDelay = 365 * 24 * time.Hour

// A flusher applies each flush_all, this node's and its peers', to the store. Its lock
// is taken after the cluster's and before a stripe's.
type flusher struct {
	node *Node

	mu      sync.Mutex
	flushes hlc.Flushes
	pending *time.Timer
	stopped bool
}

// merge adds news to the flushes that this node knows of, and returns the result. It
// applies a flush that is due, and sets a timer for one that is not.
func (f *flusher) merge(news hlc.Flushes) hlc.Flushes {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stopped {
		return f.flushes
	}
	now := f.node.versions.Next(f.node.clock.Elapsed(), 0)
	floorBefore := f.flushes.Floor
	f.flushes = f.flushes.Merge(hlc.Flushes{}, now).Merge(news, now)
	// A node that joins is told of the last flush, however long ago that was.
	if floor := f.flushes.Floor; floor > floorBefore && hlc.Between(floor, now) < f.node.clock.Uptime() {
		f.node.port.History.Timeline.Add(history.Flush, "flush_all emptied the cache")
	}
	f.node.store.DropBefore(f.flushes.Floor)
	f.node.promises.ChangeAll()
	if f.pending != nil {
		f.pending.Stop()
	}
	if f.flushes.Due > f.flushes.Floor {
		f.pending = time.AfterFunc(hlc.Between(now, f.flushes.Due), func() { f.merge(hlc.Flushes{}) })
	}
	return f.flushes
}

func (f *flusher) stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopped = true
	if f.pending != nil {
		f.pending.Stop()
	}
}
