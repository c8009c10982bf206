package server

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/stats"
)

func (s service) Stats(group string, list *stats.List) bool {
	switch group {
	case "":
		s.listStore(list)
	case "settings":
		s.listSettings(list)
	default:
		return false
	}
	return true
}

func (s service) ResetStats() { s.store.ResetStats() }

func (n *Node) listStore(list *stats.List) {
	store := n.store.Stats()
	list.Uint("limit_maxbytes", uint64(n.options.MemoryBytes))
	list.Uint("bytes", store.Bytes)
	list.Uint("curr_items", store.Items)
	list.Uint("total_items", store.TotalItems)
	list.Uint("get_expired", store.GetExpired)
	list.Uint("get_flushed", store.GetDropped)
	list.Uint("expired_unfetched", store.ExpiredUnfetched)
	list.Uint("evicted_unfetched", store.EvictedUnfetched)
	list.Uint("evictions", store.Evictions)
	list.Uint("reclaimed", store.Reclaimed)
	list.Uint("slab_reassign_rescues", store.Moves)
	list.Int("hash_power_level", bits.Len64(store.IndexBuckets))
	list.Uint("hash_bytes", store.IndexBytes)
	list.Text("cluster_state", "standalone")
	list.Int("cluster_nodes", 1)
}

func (n *Node) listSettings(list *stats.List) {
	list.Uint("maxbytes", uint64(n.options.MemoryBytes))
	if n.options.NoEviction {
		list.Text("evictions", "off")
	} else {
		list.Text("evictions", "on")
	}
	list.YesNo("cas_enabled", true)
	list.YesNo("flush_enabled", !n.options.NoFlush)
}
