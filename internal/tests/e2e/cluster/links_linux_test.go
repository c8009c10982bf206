package cluster

import (
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// In these tests members lose their links to each other, while the router still reaches them all.

// startOnIslands starts three nodes, each on the island of the same index, and stores count items.
func startOnIslands(t *testing.T, count int) (*warmCluster, []*testrig.Island) {
	t.Helper()
	c := testrig.NewCluster(t, "--cluster-secret-file", testrig.TempFile(t, secret))
	var islands []*testrig.Island
	for number := 1; number <= 3; number++ {
		island := testrig.NewIsland(t, number)
		islands = append(islands, island)
		c.AddAt(island.Host, island.Launcher)
	}
	w := &warmCluster{Cluster: c, router: c.StartRouter(patience), items: newItems("key", count, "first")}
	w.items.storeInBulk(t, w.router, 0)
	w.items.awaitBothCopies(t, c)
	return w, islands
}

func TestEveryKeyIsServedAfterABrokenLinkAndAShortStall(t *testing.T) {
	t.Parallel()
	if !testrig.EnterNamespace(t) {
		return
	}
	const setsPerSecond = 200
	w, islands := startOnIslands(t, 3000)
	sets := testrig.StartTraffic(t, w.router, testrig.Mix{Sets: setsPerSecond})

	// The two nodes take some seconds of writes to give up on their streams to each other.
	islands[0].CutFrom(islands[1])
	sets.Await(8 * setsPerSecond)
	thaw := w.Nodes[0].Freeze(t)
	time.Sleep(400 * time.Millisecond)
	thaw()

	// A read straight after the stall could come before the nodes have acted on it.
	sets.Await(4 * setsPerSecond)
	w.items.awaitAt(t, w.router, 0)
	sets.Stop()
}

func TestDeletesAtANodeThatHasLostItsPeersAreUndoneOnlyUntilItIsDeclaredDown(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	const (
		promised = 5 * time.Second
		// At this pace the deletes go on for longer than the promised time.
		deleteCount, pause = 900, 8 * time.Millisecond
	)
	w, islands := startOnIslands(t, deleteCount)
	castaway, peers := w.Nodes[0], w.Nodes[1:]
	// The router starts out following the node that is cut off, so it is the last to hear.
	otherSide := []*testrig.Server{peers[0].Server, peers[1].Server, w.router}
	isDeclaredDown := func() bool {
		return !slices.ContainsFunc(otherSide, func(s *testrig.Server) bool { return s.MemberStates(t)[castaway.Addr] != "down" })
	}

	heal := islands[0].CutFrom(islands[1:]...)
	cutAt := time.Now()
	var declaredAfter time.Duration
	sentAfter, router := map[string]time.Duration{}, w.router.Dial(t)
	for key := range w.items {
		sentAfter[key] = time.Since(cutAt)
		if reply := router.Ask("delete " + key + "\r\n"); reply != "DELETED" && reply != "NOT_FOUND" {
			t.Fatalf("the delete of %s was answered with %q", key, reply)
		}
		if declaredAfter == 0 && isDeclaredDown() {
			declaredAfter = time.Since(cutAt)
		}
		time.Sleep(pause)
	}
	if declaredAfter == 0 {
		t.Fatalf("the others do not all see it as down after %s", time.Since(cutAt))
	}

	var lastUndone time.Duration
	for _, s := range otherSide {
		for key := range w.items.foundAt(t, s) {
			lastUndone = max(lastUndone, sentAfter[key])
		}
	}
	t.Logf("it was declared down %s after the cut, and the last delete to be undone was sent after %s", declaredAfter, lastUndone)
	if limit := min(promised, declaredAfter); lastUndone > limit {
		t.Errorf("deletes were undone for longer than %s", limit)
	}

	heal()
	w.AwaitReady()
	w.items.awaitCopies(t, w.Cluster, 0)
	w.items.expectGone(t, w.router)
}
