package verify

import (
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
)

// These are the versions of three writes in turn. A touch adds one to a version.
const v1, v2, v3 = 1 << 10, 2 << 10, 3 << 10

func copyIn(state listing.State, version uint64) holding {
	return holding{Copy: listing.Copy{State: state, Version: version, TTLSeconds: listing.NoExpiry}}
}

func item(version uint64) holding    { return copyIn(listing.Item, version) }
func deleted(version uint64) holding { return copyIn(listing.Deleted, version) }
func removed(version uint64) holding { return copyIn(listing.Removed, version) }
func absent(bound uint64) holding    { return copyIn(listing.Absent, bound) }

func (h holding) expiringIn(seconds int64) holding {
	h.TTLSeconds = seconds
	return h
}

func (h holding) havingEvicted(version uint64) holding {
	h.evictedUpTo = version
	return h
}

func TestWhatEachHoldingIsFoundToBe(t *testing.T) {
	type findings = []finding
	for name, c := range map[string]struct {
		look         look
		newestBefore uint64
		want         findings
	}{
		"the same":                      {look{item(v1), item(v1)}, v1, findings{sound, sound}},
		"missing":                       {look{item(v1), absent(0)}, v1, findings{sound, short}},
		"missing from a busy store":     {look{item(v1), absent(v3)}, v1, findings{sound, short}},
		"lost lately":                   {look{item(v1), removed(v1)}, v1, findings{sound, short}},
		"replaced":                      {look{item(v1), item(v2)}, v2, findings{differing, sound}},
		"a touch was missed":            {look{item(v1), item(v1 + 1)}, v1 + 1, findings{differing, sound}},
		"a delete was missed":           {look{item(v1), deleted(v2)}, v2, findings{differing, sound}},
		"a set after a delete":          {look{item(v2), deleted(v1)}, v2, findings{sound, short}},
		"deleted at the item's version": {look{deleted(v1), item(v1)}, v1, findings{short, sound}},
		"gone everywhere":               {look{deleted(v1), absent(0)}, v1, findings{sound, sound}},
		"both faults":                   {look{item(v2), item(v1), absent(0)}, v2, findings{sound, differing, short}},

		"evicted":                       {look{item(v1), absent(v1).havingEvicted(v1)}, v1, findings{sound, evicted}},
		"evicted, and touched since":    {look{item(v1 + 1), absent(v1).havingEvicted(v1)}, v1 + 1, findings{sound, evicted}},
		"newer than all evictions":      {look{item(v2), absent(v1).havingEvicted(v1)}, v2, findings{sound, short}},
		"only the other holder is full": {look{item(v1).havingEvicted(v3), absent(0)}, v1, findings{sound, short}},
		"an old value on a full node":   {look{item(v2), item(v1).havingEvicted(v3)}, v2, findings{sound, differing}},

		"about to expire":                   {look{item(v1).expiringIn(2), removed(v1)}, v1, findings{sound, sound}},
		"not yet about to expire":           {look{item(v1).expiringIn(3), removed(v1)}, v1, findings{sound, short}},
		"an old value outlasts the new one": {look{item(v2).expiringIn(1), item(v1)}, v2, findings{sound, differing}},

		"a further set is in flight":    {look{item(v3), item(v2)}, v2, findings{sound, sound}},
		"a further delete is in flight": {look{removed(v3), item(v2)}, v2, findings{sound, sound}},
		"set again after a delete":      {look{item(v3), absent(v2)}, v2, findings{sound, sound}},
		"rewritten, and stuck":          {look{item(v3), item(v1)}, v2, findings{sound, differing}},
		"rewritten, and never there":    {look{item(v3), absent(v1)}, v2, findings{sound, short}},
		"at the first look":             {look{item(v3), item(v2)}, firstLook, findings{sound, differing}},
	} {
		var got findings
		for _, h := range c.look {
			got = append(got, c.look.judge(h, c.newestBefore))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
