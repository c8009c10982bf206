package server

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// maxPendingPrefixes bounds the flushed prefixes whose items the sweep has yet to reclaim.
const maxPendingPrefixes = 1024

var errTooManyPrefixes = protocol.Error(fmt.Sprintf("SERVER_ERROR %d prefixes are being flushed already; try again soon", maxPendingPrefixes))

// flushPrefix removes the items whose keys start with prefix, or returns why it will not.
func (w *worker) flushPrefix(prefix []byte) protocol.Error {
	n := w.node
	if w.joining {
		return protocol.ErrNotReady // It may not have the cluster's time, or anyone to tell.
	}
	pending, isPending := n.store.PendingDrops(string(prefix))
	if pending >= maxPendingPrefixes && !isPending {
		return errTooManyPrefixes
	}
	if n.cluster == nil {
		n.store.Drop(shard.Drop{Prefix: string(prefix), Before: n.versions.Next(w.now.elapsed, 0)})
		n.notePrefixFlush(string(prefix), false)
		return ""
	}
	if err := n.cluster.FlushPrefix(prefix); err != nil {
		return protocol.Error("SERVER_ERROR " + err.Error())
	}
	return ""
}

// notePrefixFlush follows the removal of a prefix's items. A router sends a flush to every member,
// and each passes it on, so the timeline leaves the repeats out.
func (n *Node) notePrefixFlush(prefix string, isRepeat bool) {
	n.promises.ChangePrefix(prefix)
	switch timeline := &n.port.History.Timeline; {
	case isRepeat:
	case n.options.NoDump:
		timeline.Add(history.Flush, "flush_prefix removed some keys")
	default:
		timeline.Add(history.Flush, "flush_prefix removed the keys that start with %s", prefix)
	}
}
