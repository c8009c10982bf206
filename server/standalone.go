package server

import (
	"context"
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// standalone is the cluster of a node that has joined none.
type standalone struct{ node *Node }

func (standalone) replicas(int) replicas                 { return noReplicas{} }
func (standalone) commands() map[string]frontend.Command { return nil }
func (standalone) tick()                                 {}

func (standalone) Flushed(hlc.Flushes) {}

func (s standalone) FlushPrefix(prefix []byte, _ uint64) protocol.Error {
	n := s.node
	n.store.Drop(shard.Drop{Prefix: string(prefix), Before: n.versions.Next(n.clock.Elapsed(), 0)})
	n.promises.ChangePrefix(string(prefix))
	n.recordPrefixFlush(string(prefix))
	return ""
}

func (standalone) isReady() bool                  { return true }
func (standalone) List(list *stats.List)          { list.Text("state", "standalone") }
func (standalone) HotKeys() map[string]stats.List { return nil }
func (standalone) check(*history.Checkup)         {}

func (standalone) listSummary(list *stats.List) {
	list.Int("hot_keys", 0)
	list.Text("cluster_state", "standalone")
	list.Int("cluster_nodes", 1)
}

func (standalone) handOver(context.Context) error         { return nil }
func (standalone) Close(context.Context) error            { return nil }
func (standalone) Remember() (*replication.Memory, error) { return nil, nil }
func (standalone) Keeps([]byte, uint64) bool              { return true }

// noReplicas are those of a standalone node, whose store has the last word on every key.
type noReplicas struct{}

func (noReplicas) beginBatch(time.Duration, *link) (t terms, isAdmitted bool) {
	return terms{versionLimit: math.MaxUint64}, true
}

func (noReplicas) endBatch() {}

func (noReplicas) judge(entry *shard.Entry, _ *protocol.Request, _ shard.Hash, _ time.Duration, _ terms) (p presence, isDecided bool) {
	return presenceIn(entry), true
}

func (noReplicas) noteRead(*shard.Entry, []byte, shard.Meta) {}
func (noReplicas) noteChange([]byte, uint64, bool)           {}

func (noReplicas) noteLoss(entry *shard.Entry, _ []byte) (isAbsent bool) {
	entry.Forget(0)
	return true
}
