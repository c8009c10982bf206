package history

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// EvictionsBetween compares two replies to "stats items" from one server, which may be memcached.
// It returns the items evicted a second, and for how many seconds they had gone unused.
func EvictionsBetween(before, after stats.Figures, elapsed time.Duration) (p Point) {
	if before == nil {
		return p
	}
	for _, class := range after.Subjects("items:", ":evicted") {
		name := "items:" + class + ":evicted"
		var own Point
		own[Evictions] = max(after.Number(name)-before.Number(name), 0) / elapsed.Seconds()
		own[EvictedAge] = after.Number(name + "_time")
		p.Add(&own)
	}
	return p
}
