package server

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// lastItems is "stats items" as of the last checkup. Only checkups touch it.
type lastItems struct {
	figures stats.Figures
	at      time.Time
}

// Check implements frontend.Service.
func (s service) Check(c *history.Checkup) {
	store, now := s.store.Stats(), time.Now()
	var list stats.List
	s.listItems(&list, &store)
	items := list.Figures()
	evictions := history.EvictionsBetween(s.lastItems.figures, items, now.Sub(s.lastItems.at))
	s.lastItems = lastItems{items, now}

	c.Reading[history.Evictions] = evictions[history.Evictions]
	c.Reading[history.EvictedAge] = evictions[history.EvictedAge]
	c.Reading[history.Bytes] = float64(store.Bytes)
	if s.flash != nil {
		var flashList stats.List
		s.flash.list(&flashList)
		c.Reading.SetFlash(flashList.Figures())
		s.checkFlash(evictions[history.Evictions] > 0)
	}
	if s.cluster == nil {
		return
	}
	c.Reading[history.Lag] = s.cluster.Lag().Seconds()
	if s.options.Cluster.Hot {
		c.Reading[history.HotReads] = c.Reading[history.Hits]
	}
	c.Promoted = s.feed.hotKeys()
	c.HidesKeys = s.options.NoDump
}
