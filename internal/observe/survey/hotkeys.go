package survey

import (
	"cmp"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

const (
	listedKeys = 20
	// A key that is not promoted is listed from this many requests a second. Some key is always the busiest.
	leastBusyRate = 10
)

// A HotKey is one of the busiest keys, with its rates on all members together.
type HotKey struct {
	Key    string  `json:"key"` // percent-encoded where it is not printable ASCII
	Reads  float64 `json:"reads_per_second"`
	Bytes  float64 `json:"bytes_per_second"`
	Writes float64 `json:"writes_per_second"`
	// Owner and Holders are set if the key is promoted.
	Owner   string   `json:"owner,omitempty"`
	Holders []string `json:"holders,omitempty"`
	Pinned  bool     `json:"pinned,omitempty"`
}

func (o *Overview) gatherHotKeys(first answers) {
	byKey := map[string]*HotKey{}
	add := func(addr string, listed stats.Figures) {
		for _, rank := range listed.Subjects("", ":key") {
			key := listed[rank+":key"]
			if byKey[key] == nil {
				byKey[key] = &HotKey{Key: key}
			}
			hot := byKey[key]
			hot.Reads += listed.Number(rank + ":reads")
			hot.Bytes += listed.Number(rank + ":bytes")
			hot.Writes += listed.Number(rank + ":writes")
			if holders, promoted := listed[rank+":holders"]; promoted {
				hot.Owner = addr
				hot.Pinned = listed[rank+":pinned"] == "yes"
				hot.Holders = slices.DeleteFunc(strings.Split(holders, ","), func(holder string) bool { return holder == "-" })
			}
		}
	}
	// The servers of a router without a cluster may be stock memcached, which reports no
	// hot keys, so we use the router's own list.
	if o.Router && o.Copies == 0 {
		add("", first.hotKeys)
	} else {
		for _, m := range o.Members {
			add(m.Addr, m.answers.hotKeys)
		}
	}
	o.HotKeys = []HotKey{}
	for _, hot := range byKey {
		if hot.Owner != "" || hot.Reads+hot.Writes >= leastBusyRate {
			o.HotKeys = append(o.HotKeys, *hot)
		}
	}
	slices.SortFunc(o.HotKeys, func(a, b HotKey) int {
		promotedFirst := cmp.Compare(min(len(b.Owner), 1), min(len(a.Owner), 1))
		return cmp.Or(promotedFirst, cmp.Compare(b.Reads+b.Writes, a.Reads+a.Writes), cmp.Compare(a.Key, b.Key))
	})
	o.HotKeys = o.HotKeys[:min(len(o.HotKeys), listedKeys)]
}
