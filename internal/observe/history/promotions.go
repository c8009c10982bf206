package history

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// promotions is the keys that were hot at the last checkup.
type promotions struct{ keys []string }

func (p *promotions) see(keys []string, hidesKeys bool, timeline *Timeline) {
	slices.Sort(keys)
	tell := func(format string, these, butNotThose []string) {
		for _, key := range these {
			if _, found := slices.BinarySearch(butNotThose, key); found {
				continue
			}
			name := "a key"
			if !hidesKeys {
				name = stats.EscapeKey(key)
			}
			timeline.Add(Promotion, format, name)
		}
	}
	tell("%s is hot, and has extra copies", keys, p.keys)
	tell("%s has cooled down", p.keys, keys)
	p.keys = keys
}
