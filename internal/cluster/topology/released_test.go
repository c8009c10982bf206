package topology

import (
	"slices"
	"testing"
)

func TestHeldByAndWarmingGiveAJoiningMembersRanges(t *testing.T) {
	members := readyMembers(4, 0)
	if warming := NewView(2, members, nil).Warming(); !warming.Empty() {
		t.Errorf("%v is warming in a cluster at rest", warming)
	}
	members[1].State = Joining
	view := NewView(2, members, nil)
	want := view.RangesOf(1)
	if !slices.Equal(view.HeldBy(1), want) || !slices.Equal(view.Warming(), want) {
		t.Errorf("the member holds %v and %v is warming, want %v for both", view.HeldBy(1), view.Warming(), want)
	}
}
