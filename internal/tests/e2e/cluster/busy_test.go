package cluster

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A node can remember only so many deletes. These tests send it more, and watch the keys that nobody deleted.

const (
	// Each of three nodes gets two thirds of this many deletes. That is more than
	// its tombstones and its traces together, so it must forget some.
	tooManyToRemember = 600_000
	untouchedCount    = 30_000
)

var (
	heavyDeletes   = testrig.Mix{Deletes: 100_000}
	burstOfDeletes = testrig.Mix{Deletes: 200_000}
)

func TestARollingRestartBesideDeletesLosesNoOtherKey(t *testing.T) {
	w := startFast(t, untouchedCount)
	deletes := testrig.StartTraffic(t, w.router, burstOfDeletes)
	deletes.Await(tooManyToRemember)
	for _, n := range w.Nodes {
		testrig.Must(t, n.Stop())
		w.Restart(n)
		w.AwaitReady()
		deletes.Await(tooManyToRemember / 10)
	}
	deletes.Stop()
	w.items.awaitBothCopies(t, w.Cluster)
	w.items.awaitAt(t, w.router, 0)
}

func TestARefillBesideDeletesBringsEveryOtherKey(t *testing.T) {
	w := startFast(t, untouchedCount, "--replication-backlog=1m")
	sleeper, peers := w.Nodes[0], w.Nodes[1:]
	// The deletes need a router that gives up on a frozen node.
	deletes := testrig.StartTraffic(t, w.StartRouter(impatience), heavyDeletes)
	deletes.Await(tooManyToRemember)

	overflowsBefore := map[*testrig.Node]int{}
	for _, peer := range peers {
		overflowsBefore[peer] = clusterCounter(t, peer, "backlog_overflows")
	}
	thaw := sleeper.Freeze(t)
	testrig.WaitFor(t, "both peers' logs to overflow", func() bool {
		return !slices.ContainsFunc(peers, func(peer *testrig.Node) bool {
			return clusterCounter(t, peer, "backlog_overflows") == overflowsBefore[peer]
		})
	})
	deletes.Await(tooManyToRemember / 10)
	thaw()
	deletes.Await(tooManyToRemember / 2)
	deletes.Stop()

	w.items.awaitBothCopies(t, w.Cluster)
	w.items.awaitAt(t, w.router, 0)
}

// storeBeside stores a few new items at a time, until the traffic has had count more commands carried out.
func (w *warmCluster) storeBeside(t *testing.T, traffic *testrig.Traffic, count int) items {
	t.Helper()
	const itemsPerStep, commandsPerStep = 20, 2000
	stored := items{}
	for target := traffic.Answered() + count; traffic.Answered() < target; {
		few := newItems(fmt.Sprint("beside", time.Now().UnixNano(), ":"), itemsPerStep, "first")
		few.storeInBulk(t, w.router, 0)
		maps.Copy(stored, few)
		traffic.Await(commandsPerStep)
	}
	return stored
}

func TestSetsBesideABurstOfDeletesAllGetASecondCopy(t *testing.T) {
	w := startFast(t, 0)
	deletes := testrig.StartTraffic(t, w.router, burstOfDeletes)
	stored := w.storeBeside(t, deletes, 3*tooManyToRemember/2)
	deletes.Stop()
	stored.awaitBothCopies(t, w.Cluster)
}

func TestSteadyHeavyDeletesStartNoRefill(t *testing.T) {
	w := startFast(t, untouchedCount)
	signsOfARefill := func() map[string]int {
		signs := map[string]int{}
		for _, n := range w.Nodes {
			for _, name := range []string{"items_copied", "backlog_overflows"} {
				signs[name] += clusterCounter(t, n, name)
			}
		}
		return signs
	}
	before := signsOfARefill()

	// This takes at least 12 s, so the first tombstones expire while it goes on.
	deletes := testrig.StartTraffic(t, w.router, heavyDeletes)
	w.storeBeside(t, deletes, 2*tooManyToRemember)
	deletes.Stop()

	w.AwaitReady()
	if after := signsOfARefill(); !maps.Equal(after, before) {
		t.Errorf("the nodes' counters went from %v to %v", before, after)
	}
	w.items.awaitBothCopies(t, w.Cluster)
}
