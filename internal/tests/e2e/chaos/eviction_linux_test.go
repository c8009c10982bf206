package chaos

import (
	"slices"
	"strconv"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	// fullMegabytes is the memory of each main node in a full cache.
	fullMegabytes = "4"
	// At this rate a full cache's memory and flash turn over about once a minute.
	fillersPerSecond = 1000
)

// fill stores items that nobody reads, until each main node has had to evict some.
func (w *world) fill(t *testing.T) {
	const step, maxFillers = 10_000, 500_000
	fillers := testrig.StartTraffic(t, w.routers[0].Server, testrig.Mix{Sets: 10 * fillersPerSecond})
	hasRoom := func(n *testrig.Node) bool { return evictions(t, n) == 0 }
	for slices.ContainsFunc(w.Nodes[:mainNodes], hasRoom) {
		if fillers.Answered() > maxFillers {
			t.Fatalf("a node has evicted nothing after %d sets", fillers.Answered())
		}
		fillers.Await(step)
	}
	fillers.Stop()
}

// expectNoEvictions checks that the cache was as roomy as the other checks take it to be.
func (w *world) expectNoEvictions(t *testing.T) {
	for _, n := range w.Running() {
		if count := evictions(t, n); count > 0 {
			t.Errorf("%s has evicted %d items", n.Name(), count)
		}
	}
}

// evictions counts the items that a node has let go for want of memory or flash.
func evictions(t *testing.T, n *testrig.Node) int {
	conn := n.Dial(t)
	defer conn.Close()
	stats := conn.Stats()
	fromMemory, err := strconv.Atoi(stats["evictions"])
	testrig.Must(t, err)
	fromFlash, _ := strconv.Atoi(stats["extstore_objects_evicted"]) // a node without flash has no such stat
	return fromMemory + fromFlash
}
