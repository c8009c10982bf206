package server

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file asks the cluster's gate what a node may serve: for each batch, and then for each key.

// holdPause is how soon a request that was held is tried again.
const holdPause = 2 * time.Millisecond

// admit sets the worker up for a batch in a cluster, or reports that it must wait.
func (e *executor) admit() bool {
	w := e.worker
	gate := e.node.cluster.Gate()
	access := gate.Access(w.now.elapsed)
	if access == replication.Hold {
		e.retrySoon()
		return false
	}
	w.joining = access != replication.Open
	l := e.link
	w.onLink = l != nil
	if l == nil {
		return true
	}
	l.isLate = l.hasDeadline && w.now.elapsed > l.deadline
	if w.joining || gate.SteppedAside() {
		l.refused = true
	} else if l.hasDeadline {
		w.versionLimit = w.node.versions.At(l.deadline)
	}
	return true
}

func (e *executor) retrySoon() {
	if e.held {
		return
	}
	e.held = true
	conn := e.session.Conn
	conn.Loop().After(holdPause, func() {
		e.held = false
		conn.Wake()
	})
}

// checkKey sets found and inDoubt for the locked entry, on a node in a cluster. It reports
// false if the request must wait a moment.
func (e *executor) checkKey(r *protocol.Request, hash shard.Hash) (decided bool) {
	gate := e.node.cluster.Gate()
	access := gate.KeyAccess(r.Key, e.now.elapsed)
	if access == replication.Hold && !e.joining {
		e.retrySoon()
		return false
	}
	e.inDoubt = e.joining || access != replication.Open
	e.found = e.found && !e.inDoubt && e.trusts(r, hash)
	if !e.found && !e.inDoubt && r.Changes() {
		e.inDoubt = gate.IsFilling(r.Key)
	}
	return true
}

// trusts reports whether the entry's item may be served, in a range that is not in doubt.
func (e *executor) trusts(r *protocol.Request, hash shard.Hash) bool {
	gate := e.node.cluster.Gate()
	version, _ := e.entry.Latest()
	if gate.Hides(r.Key, version) {
		return false
	}
	if isCopy, isFresh := gate.HotCopy(hash, e.now.elapsed); isCopy {
		// Only the owner may choose who refills a stale item.
		return isFresh && (r.Changes() || e.entry.Meta().Marks&mark.Shared == 0)
	}
	return e.link == nil || e.entry.Meta().Marks&mark.Stray == 0
}

// doubtError is the reply to a write that depends on an item that is in doubt. On a link,
// only this key's range is in doubt, so the link stays usable and the router or client
// tries the key's next holder.
func (e *executor) doubtError() protocol.Error {
	if e.link != nil {
		return feed.ErrCatchingUp
	}
	return protocol.ErrNotReady
}

// needsItem reports whether a request's effect depends on what the key holds.
func needsItem(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpStore:
		return r.Mode != protocol.ModeSet || r.Has(protocol.CompareCAS)
	case protocol.OpDelete:
		return r.Has(protocol.CompareCAS | protocol.Invalidate | protocol.KeepItem)
	default:
		return r.Op == protocol.OpCount || r.Op == protocol.OpTouch
	}
}
