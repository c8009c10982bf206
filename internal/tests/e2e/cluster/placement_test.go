package cluster

import (
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestNodeHoldsKeysInProportionToItsWeight(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t, "--copies", "1")
	c.Add("--weight", "2")
	heavy, hot := c.Add("--weight", "6"), c.Add("--tier", "hot")
	c.AwaitReady()
	all := newItems("key", 1000, "first")
	all.store(t, connect(t, c.StartRouter(patience).Addr))
	all.awaitCopies(t, c, 1)
	// The ports place the points, so this is 750 give or take 18.
	if held := heavy.Dial(t).Counter("curr_items"); held < 650 || held > 850 {
		t.Errorf("the node with three quarters of the weight has %d of %d keys", held, len(all))
	}
	if held := hot.Dial(t).Counter("curr_items"); held != 0 {
		t.Errorf("the hot tier has %d ordinary keys", held)
	}
}

func TestLosingAWholeZoneLosesNoKey(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	east := []*testrig.Node{c.Add("--zone", "east"), c.Add("--zone", "east")}
	c.Add("--zone", "west")
	c.Add("--zone", "west")
	c.AwaitReady()
	w := warm(t, c, patience)
	for key, holders := range w.items.awaitCopies(t, c, 2) {
		if slices.Contains(east, holders[0]) == slices.Contains(east, holders[1]) {
			t.Fatalf("both copies of %s are in one zone", key)
		}
	}
	for _, n := range east {
		n.Kill()
	}
	w.items.expect(t, w.client)
}

func TestRouterReadsFromItsOwnZoneIfAsked(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	c.Add("--zone", "east")
	west := c.Add("--zone", "west")
	c.AwaitReady()
	w := warm(t, c, patience, "--zone", "west", "--read-from", "zone")
	conn := west.Dial(t)
	// A node that the machine stalls is passed over for a moment, so one clean round will do.
	testrig.WaitFor(t, "a round of reads that all go west", func() bool {
		before := conn.Counter("get_hits")
		w.items.expect(t, w.client)
		return conn.Counter("get_hits")-before == keyCount
	})
}
