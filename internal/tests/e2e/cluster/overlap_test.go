package cluster

import (
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// The engine's scripts play many overlapping faults. These are the ones in which sockets,
// discovery or the router have a part.

// reportTime is ample for a node to have told the others where it has taken writes.
const reportTime = 1500 * time.Millisecond

func TestAFrozenNodeBringsNothingBackAfterItsPartnerHasRestartedOrDied(t *testing.T) {
	for name, dies := range map[string]bool{"restarted": false, "died": true} {
		t.Run(name, func(t *testing.T) {
			w := warm(t, testrig.StartCluster(t, 3), impatience)
			sleeper, partner, witness := w.Nodes[0], w.Nodes[1], w.Nodes[2]
			thaw := sleeper.Freeze(t)
			awaitState(t, w.router, sleeper, "down")
			keys := w.replaceAll(t)
			if dies {
				time.Sleep(reportTime)
				partner.Kill()
				awaitState(t, w.router, partner, "down")
				w.items = fetch(t, w.client, keys)
			} else {
				testrig.Must(t, partner.Stop())
				w.Restart(partner)
				awaitState(t, witness.Server, partner, "ready")
			}

			thaw()
			watchers := []*load{w.startWatchingForOldValues(t, w.router.Addr, keys), w.startWatchingForOldValues(t, sleeper.Addr, keys)}
			w.AwaitReady()
			for _, watcher := range watchers {
				watcher.finish(t)
			}
			if got := fetch(t, w.client, keys); !maps.Equal(got, w.items) {
				t.Errorf("there are %d items, which are not the %d latest", len(got), len(w.items))
			}
		})
	}
}

func TestAFullNodeKeepsItsItemsWhenTwoEmptyOnesMeetEachOtherFirst(t *testing.T) {
	t.Parallel()
	c := testrig.StartCluster(t, 1)
	all := newItems("key", keyCount, "first")
	all.store(t, connect(t, c.Nodes[0].Addr))
	thaw := c.Nodes[0].Freeze(t)
	second, third := c.Add(), c.Add()
	awaitState(t, second.Server, third, "ready")
	awaitState(t, third.Server, second, "ready")

	thaw()
	c.AwaitReady()
	all.awaitCopies(t, c, 2)
}

func TestANodeWithTheOnlyCopyIsReplacedAtAnotherAddressWithoutAMiss(t *testing.T) {
	c := testrig.StartCluster(t, 2, "--copies", "1")
	w := &warmCluster{Cluster: c, router: c.StartRouter(patience), items: newItems("key", keyCount, "first")}
	w.items.store(t, connect(t, w.router.Addr))
	readers := w.startReading(t, 0)
	testrig.Must(t, c.Nodes[0].Stop())
	c.Add()
	c.AwaitReady()
	readers.finish(t)
}

func TestARouterCanFailOverAtOnceToANodeThatRestartedWhileItWasIdle(t *testing.T) {
	w := startWarm(t)
	testrig.Must(t, w.Nodes[1].Stop())
	w.Restart(w.Nodes[1])
	w.AwaitReady()
	w.items.awaitCopies(t, w.Cluster, 2)
	w.Nodes[0].Kill()
	w.items.expect(t, w.client)
}

func TestReadingAnyCopyMissesNothingDuringARepair(t *testing.T) {
	w := warm(t, testrig.StartCluster(t, 4, "--repair-after", "2s"), patience, "--read-from=any")
	readers := w.startReading(t, 0)
	w.Nodes[0].Kill()
	awaitState(t, w.router, w.Nodes[0], "gone")
	w.items.awaitCopies(t, w.Cluster, 2)
	readers.finish(t)
}

func TestCountingThroughGracefulRestartsLosesNoIncrement(t *testing.T) {
	const counters, clients = 12, 3
	c := testrig.StartCluster(t, 3)
	router := c.StartRouter(patience, "--threads=2")
	counts := items{}
	for i := range counters {
		counts[fmt.Sprint("counter", i)] = "0"
	}
	counts.store(t, connect(t, router.Addr))

	var acknowledged [counters]atomic.Int64
	var loads []*load
	for range clients {
		client := connect(t, router.Addr)
		loads = append(loads, startLoad(t, func(int64) error {
			for i := range counters {
				if _, err := client.Increment(fmt.Sprint("counter", i), 1); err != nil {
					return err
				}
				acknowledged[i].Add(1)
			}
			return nil
		}))
	}
	for _, n := range c.Nodes {
		testrig.Must(t, n.Stop())
		c.Restart(n)
		c.AwaitReady()
	}
	for _, l := range loads {
		l.finish(t)
	}
	for i := range counters {
		counts[fmt.Sprint("counter", i)] = fmt.Sprint(acknowledged[i].Load())
	}
	counts.expect(t, connect(t, router.Addr))
}

func TestANodeThatHasStalledServesAgainWhileAnotherHangs(t *testing.T) {
	w := warm(t, testrig.StartCluster(t, 4), impatience)
	staller, hung := w.Nodes[0], w.Nodes[1]
	unshared := items{}
	for key, holders := range w.items.awaitCopies(t, w.Cluster, 2) {
		if holders[0] != hung && holders[1] != hung && (holders[0] == staller || holders[1] == staller) {
			unshared[key] = w.items[key]
		}
	}
	client := connect(t, staller.Addr)

	hung.Freeze(t)
	thaw := staller.Freeze(t)
	time.Sleep(300 * time.Millisecond)
	thaw()
	testrig.WaitFor(t, "the ranges that it does not share", func() bool { return maps.Equal(fetch(t, client, unshared.keys()), unshared) })
	if state := staller.MemberStates(t)[hung.Addr]; state == "down" {
		t.Error("it served only once the hung member had been declared dead")
	}
}

func TestNodesThatShareAMistakeDoNotFormAClusterOfTheirOwn(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	misfits := w.Nodes[:2]
	for _, n := range misfits {
		testrig.Must(t, n.Stop())
		n.Args = append(n.Args, "--copies", "3")
		w.Restart(n)
	}
	testrig.WaitFor(t, "the two to meet", func() bool { return misfits[0].Dial(t).Counter("cluster_nodes") == 2 })
	// There is no event to wait for. This is far longer than two nodes take to become ready.
	time.Sleep(3 * time.Second)
	for _, n := range misfits {
		if state := n.Dial(t).Stats()["cluster_state"]; state != "joining" {
			t.Errorf("%s is %s", n.Addr, state)
		}
	}
	w.items.expect(t, w.client)
}

func TestANodeWhoseNameWasTakenWhileItWasAwayServesNothingMore(t *testing.T) {
	c := testrig.StartCluster(t, 3)
	w := warm(t, c, impatience)
	original := c.Nodes[0]
	thaw := original.Freeze(t)
	for _, n := range c.Nodes[1:] {
		awaitState(t, n.Server, original, "down")
	}
	replacement := testrig.StartNode(t, "--threads=1", "--join", c.Nodes[1].Addr, "--advertise", original.Addr)
	testrig.WaitFor(t, "the replacement to be ready", func() bool { return replacement.Dial(t).Stats()["cluster_state"] == "ready" })

	thaw()
	testrig.WaitFor(t, "the original to give way", func() bool { return strings.Contains(original.Output(), "has stopped serving") })
	if state := original.Dial(t).Stats()["cluster_state"]; state != "joining" {
		t.Errorf("it is %s", state)
	}
	if served := fetch(t, connect(t, original.Addr), w.items.keys()); len(served) > 0 {
		t.Errorf("it serves %d items", len(served))
	}
	testrig.Must(t, original.Stop())
}
