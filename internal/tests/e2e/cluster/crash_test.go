package cluster

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestReadersSeeNoMissOrErrorWhenANodeIsKilled(t *testing.T) {
	w := startWarm(t)
	readers := w.startReading(t, 0)
	victim := w.Nodes[0] // this is the only node that the router was told of
	victim.Kill()
	w.items.expect(t, w.client)
	awaitState(t, w.router, victim, "down")
	readers.finish(t)

	second := newItems("key", keyCount, "second")
	second.store(t, w.client)
	second.expect(t, w.client)
}

func TestKillingAndRestartingEachNodeInTurnLosesNoKey(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	for i, n := range w.Nodes {
		n.Kill()
		if i == 1 { // the others return before their death is noticed
			w.AwaitReady()
		}
		meanwhile := newItems(n.Addr+"/", keyCount/10, "first")
		meanwhile.store(t, w.client)
		maps.Copy(w.items, meanwhile)
		w.Restart(n)
		w.AwaitReady()
	}
	w.items.expect(t, w.client)
	w.items.awaitCopies(t, w.Cluster, 2)
}

func TestNodeRestartedWithOnlyItselfToJoinIsRefilledAndEmptiesNobody(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	n := w.Nodes[0]
	for _, deathIsNoticed := range []bool{false, true} {
		n.Kill()
		if deathIsNoticed {
			w.AwaitReady()
		}
		w.Restart(n, n.Addr)
		w.items.expect(t, w.client)
		w.AwaitReady()
		w.items.expect(t, w.client)
		w.items.awaitCopies(t, w.Cluster, 2)
	}
}

func TestCopiesAreRemadeOnlyAfterTheGracePeriod(t *testing.T) {
	t.Parallel()
	t.Run("within it", func(t *testing.T) {
		w := startWarm(t, "--repair-after", "1h")
		survivor := w.Nodes[1].Dial(t)
		holdings := func() string {
			share := survivor.Stats("cluster")["member:"+w.Nodes[1].Addr+":share"]
			return fmt.Sprint(survivor.Counter("curr_items"), " items and a share of ", share)
		}
		before := holdings()
		w.Nodes[0].Kill()
		w.AwaitReady()
		w.items.expect(t, w.client)
		if after := holdings(); after != before {
			t.Errorf("a survivor went from %s to %s", before, after)
		}
	})
	t.Run("after it", func(t *testing.T) {
		w := startWarm(t, "--repair-after", "500ms")
		readers := w.startReading(t, 0)
		w.Nodes[0].Kill()
		awaitState(t, w.router, w.Nodes[0], "gone")
		w.items.awaitCopies(t, w.Cluster, 2)
		readers.finish(t)
		w.Nodes[1].Kill()
		w.items.expect(t, w.client)
	})
}

func TestTokenFromBeforeAFailoverWorksAfterIt(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	victim := w.Nodes[1]
	tokens, err := w.client.GetMulti(w.keysOwnedBy(t, victim))
	testrig.Must(t, err)
	if len(tokens) == 0 {
		t.Fatal("gets found nothing")
	}
	victim.Kill()
	// A cas that is sent to a node as it dies is in doubt, and fails. A read finds the death first.
	w.items.expect(t, w.client)
	for key, item := range tokens {
		item.Value, w.items[key] = []byte("swapped"), "swapped"
		testrig.Must(t, w.client.CompareAndSwap(item))
		if err := w.client.CompareAndSwap(item); !errors.Is(err, memcache.ErrCASConflict) {
			t.Fatalf("a second cas of %s with one token: %v, want a conflict", key, err)
		}
	}
	w.items.expect(t, w.client)
}

func TestKetamaClientWithNoRouterReadsWarmDataAfterANodeDies(t *testing.T) {
	t.Parallel()
	const python = "/usr/bin/python3" // no other Python sees Debian's modules
	testrig.Need(t, "apt-get install python3-pylibmc", python, "-c", "import pylibmc")
	c := testrig.StartCluster(t, 3)
	all := newItems("key", keyCount, "first")
	pylibmc := func(command string) string {
		args := append([]string{"testdata/ketama.py", command}, c.Addrs()...)
		return testrig.Run(t, strings.Join(all.keys(), "\n"), python, args...)
	}
	pylibmc("set")
	all.awaitCopies(t, c, 2)
	c.Nodes[0].Kill()
	if missing := pylibmc("get"); missing != "" {
		t.Errorf("pylibmc did not find:\n%s", missing)
	}
}
