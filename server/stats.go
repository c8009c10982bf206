package server

import (
	"fmt"
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

func (s service) Stats(group string, list *stats.List) bool {
	switch group {
	case "":
		s.listStore(list)
	case "settings":
		s.listSettings(list)
	case "cluster":
		s.cluster.List(list)
	case "hotkeys":
		if s.options.NoDump {
			return false
		}
		s.port.ListHotKeys(list, s.cluster.HotKeys())
	case "items":
		store := s.store.Stats()
		s.listItems(list, &store)
	case "slabs":
		s.listSlabs(list)
	case "extstore":
		s.flash.ListSegments(list)
	case "sizes":
		list.Text("sizes_status", "disabled")
	default:
		return false
	}
	return true
}

func (s service) ResetStats() {
	s.store.ResetStats()
	for i := range s.casByBand {
		s.casByBand[i].hits.Store(0)
		s.casByBand[i].mismatches.Store(0)
	}
}

func (n *Node) listStore(list *stats.List) {
	store := n.store.Stats()
	list.Uint("limit_maxbytes", uint64(n.memory.bytes()))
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
	n.watchers.List(list)
	list.Uint("tombstones", store.Tombstones)
	pendingPrefixes, _ := n.store.PendingDrops("")
	list.Int("pending_prefixes", pendingPrefixes)
	list.Int("curr_waiters", n.promises.Len())
	n.flash.List(list)
	n.cluster.listSummary(list)
}

func (n *Node) listSettings(list *stats.List) {
	list.Uint("maxbytes", uint64(n.memory.bytes()))
	if n.options.NoEviction {
		list.Text("evictions", "off")
	} else {
		list.Text("evictions", "on")
	}
	list.YesNo("cas_enabled", !n.options.NoCAS)
	list.YesNo("dump_enabled", !n.options.NoDump)
	list.YesNo("lru_crawler", false) // there is no such thread to tune
	list.YesNo("flush_enabled", !n.options.NoFlush)
	if n.options.RestartFile != "" {
		list.Text("memory_file", stats.EscapeKey(n.options.RestartFile))
	}
	n.flash.ListSettings(list)
	list.Int("max_pending_prefixes", maxPendingPrefixes)
}

// The store has no slabs. Each of its size bands stands for a slab class.

func (n *Node) listItems(list *stats.List, store *shard.Stats) {
	for i, band := range store.Bands {
		if band.Items == 0 && band.Evictions == 0 && band.OutOfMemory == 0 {
			continue
		}
		prefix := fmt.Sprintf("items:%d:", classOf(i))
		list.Uint(prefix+"number", band.Items)
		// All bands share the LRU order, and so the age at which items leave it.
		list.Int(prefix+"age", int(n.clock.Now().Since(store.OldestAccess)))
		list.Uint(prefix+"mem_requested", band.Bytes)
		list.Uint(prefix+"evicted", band.Evictions)
		list.Uint(prefix+"evicted_time", band.EvictedIdleSeconds)
		list.Uint(prefix+"outofmemory", band.OutOfMemory)
		list.Uint(prefix+"reclaimed", band.Reclaimed)
		list.Uint(prefix+"expired_unfetched", band.ExpiredUnfetched)
		list.Uint(prefix+"evicted_unfetched", band.EvictedUnfetched)
	}
}

func (n *Node) listSlabs(list *stats.List) {
	const slabPageBytes = 1 << 20 // the unit in which tools read total_pages
	store := n.store.Stats()
	active := 0
	for i, band := range store.Bands {
		if band.Items == 0 {
			continue
		}
		active++
		prefix := fmt.Sprintf("%d:", classOf(i))
		list.Int(prefix+"chunk_size", band.MaxItemBytes)
		list.Uint(prefix+"chunks_per_page", max(slabPageBytes*band.Items/band.Bytes, 1))
		list.Uint(prefix+"total_pages", (band.Bytes+slabPageBytes-1)/slabPageBytes)
		list.Uint(prefix+"total_chunks", band.Items)
		list.Uint(prefix+"used_chunks", band.Items)
		list.Uint(prefix+"free_chunks", 0) // free memory belongs to no band
		list.Uint(prefix+"free_chunks_end", 0)
		hits, mismatches := n.casByBand[i].hits.Load(), n.casByBand[i].mismatches.Load()
		list.Uint(prefix+"cmd_set", band.TotalItems+mismatches)
		list.Uint(prefix+"cas_hits", hits)
		list.Uint(prefix+"cas_badval", mismatches)
	}
	list.Int("active_slabs", active)
	list.Uint("total_malloced", store.TouchedBytes)
}

// classOf numbers the bands from 1, as memcached numbers its classes.
func classOf(band int) int { return band + 1 }
