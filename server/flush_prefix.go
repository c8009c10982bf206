package server

import (
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/protocol"
)

// maxPendingPrefixes bounds the flushed prefixes whose items the sweep has yet to reclaim.
const maxPendingPrefixes = 1024

var errTooManyPrefixes = protocol.Error(fmt.Sprintf("SERVER_ERROR %d prefixes are being flushed already; try again soon", maxPendingPrefixes))

// flushPrefix removes the items whose keys start with prefix, or returns why it will not.
func (b *batch) flushPrefix(prefix []byte) protocol.Error {
	n := b.node
	pending, isPending := n.store.PendingDrops(string(prefix))
	if pending >= maxPendingPrefixes && !isPending {
		return errTooManyPrefixes
	}
	return n.cluster.FlushPrefix(prefix, b.versionLimit)
}

// flushEchoes is how long the other members' copies of one flush are given to arrive.
const flushEchoes = 50 * time.Millisecond

// notePrefixFlush follows each flush in a cluster. A router sends a flush to every member, and each
// passes its own on. Waiters are woken once for all of those, since a later one would take back
// the right to load a key, and a second waiter would win it.
func (n *Node) notePrefixFlush(prefix string, isRepeat bool) {
	if !isRepeat {
		n.recordPrefixFlush(prefix)
	}
	if _, isDue := n.dueWakes.LoadOrStore(prefix, true); !isDue {
		time.AfterFunc(flushEchoes, func() {
			n.dueWakes.Delete(prefix)
			n.promises.ChangePrefix(prefix)
		})
	}
}

func (n *Node) recordPrefixFlush(prefix string) {
	timeline := &n.port.History.Timeline
	if n.options.NoDump {
		timeline.Add(history.Flush, "flush_prefix removed some keys")
	} else {
		timeline.Add(history.Flush, "flush_prefix removed the keys that start with %s", prefix)
	}
}
