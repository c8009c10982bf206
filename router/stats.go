package router

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/standin"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/mcstats"
)

func (s service) Stats(group string, list *stats.List) bool {
	t := s.table.Load()
	switch group {
	case "":
		down := 0
		for _, server := range t.servers {
			if server.Status().Down {
				down++
			}
		}
		list.Int("num_servers", len(t.servers))
		list.Int("num_servers_down", down)
		s.census.Reports().ListTotals(list)
		s.census.Request()
		list.Int("config_age", int(time.Since(t.loaded).Seconds()))
		if t.cluster != nil {
			list.Int("cluster_nodes", t.cluster.View.Live())
		}
		list.Uint("shadows_dropped", s.droppedShadows.Load())
		list.Int("curr_waiters", int(s.keyWaits.Load()))
		list.Int("hot_keys", len(s.hot.All()))
		listHotCounts(list, "hot_", s.hot.Counts())
		list.Uint("near_cache_bytes", s.hot.NearBytes())
		if standin.IsMcrouter(s.options.standInSlot) {
			mcstats.AddBasic(list, s.mcrouterFigures())
		}
	case "hotkeys":
		s.listHotKeys(list)
	case "cluster":
		if t.cluster != nil {
			t.cluster.View.List(list, func(string, string) {})
		}
	case "servers":
		if standin.IsMcrouter(s.options.standInSlot) {
			mcstats.ListServers(list, t.servers)
		} else {
			listBackends(list, t.servers)
		}
	case stats.GroupBackends:
		listBackends(list, t.servers)
	case "settings":
		list.YesNo("flush_enabled", s.options.AllowFlush)
	case "sizes":
		list.Text("sizes_status", "disabled")
	case "items", "slabs": // A router has neither, but exporters need an answer.
	default:
		return mcstats.List(group, list, t.servers, s.mcrouterFigures)
	}
	return true
}

func listBackends(list *stats.List, servers []*backend.Server) {
	for _, server := range servers {
		listServer(list, server.Address.Address+":", server.Status())
	}
}

func listServer(list *stats.List, prefix string, status backend.Status) {
	state := "up"
	if status.Down {
		state = "down"
	}
	list.Text(prefix+"state", state)
	list.Uint(prefix+"requests", status.Requests)
	list.Uint(prefix+"failures", status.Failures)
	list.Uint(prefix+"timeouts", status.Timeouts)
	list.Int(prefix+"missed_writes", status.MissedWrites)
	list.Int(prefix+"lost_writes", status.LostWrites)
}

// ResetStats leaves the servers' counts, which are a record of their health.
func (service) ResetStats() {}
