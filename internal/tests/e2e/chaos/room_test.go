package chaos

import (
	"slices"
	"testing"
)

const copies = 2

// room says whether the nodes can hold all that they are sent.
type room uint8

const (
	roomy room = iota
	full
)

// allows reports whether a cluster at rest may be in this state for a key. routed is what
// a router answers, or "" for a miss, and held has the value of each node that has one.
func (r room) allows(fate fate, routed string, held []string) bool {
	allAre := func(want string) bool {
		return !slices.ContainsFunc(held, func(value string) bool { return value != want })
	}
	switch {
	case r == full && routed == "":
		// Each node evicts by itself, so a replica may have what the owner has let go.
		return len(held) == 0 || allAre(held[0])
	case r == full:
		return allAre(routed)
	case len(held) == 0:
		return fate != mustBeKept
	default:
		return len(held) >= copies && allAre(routed)
	}
}

func TestOnlyAFullCacheMayLoseCopiesAndNoneMayHaveTwoValues(t *testing.T) {
	for name, c := range map[string]struct {
		fate            fate
		routed          string
		held            []string
		inRoomy, inFull bool
	}{
		"both copies":            {mustBeKept, "new", []string{"new", "new"}, true, true},
		"a deleted key":          {mayBeMissing, "", nil, true, true},
		"a lost key":             {mustBeKept, "", nil, false, true},
		"only the owner's copy":  {mayBeMissing, "new", []string{"new"}, false, true},
		"only the replica's":     {mustBeKept, "", []string{"new"}, false, true},
		"an old replica":         {mustBeKept, "new", []string{"new", "old"}, false, false},
		"two values, and a miss": {mustBeKept, "", []string{"new", "old"}, false, false},
	} {
		inRoomy, inFull := roomy.allows(c.fate, c.routed, c.held), full.allows(c.fate, c.routed, c.held)
		if inRoomy != c.inRoomy || inFull != c.inFull {
			t.Errorf("%s: a roomy cache allows it: %t, and a full one: %t", name, inRoomy, inFull)
		}
	}
}
