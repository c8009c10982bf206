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
	s.flash.Check(c, evictions[history.Evictions] > 0)
	s.cluster.check(c)
}
