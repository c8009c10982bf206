package cluster

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A busy node of an old release may refuse a copy, or drop one. So an item may be lost
// while only old nodes have it, and the test holds only the upgraded nodes to account.
func TestABusyClusterOfEachReleaseIsUpgradedOneNodeAtATime(t *testing.T) {
	for _, release := range testrig.Releases {
		t.Run(release, func(t *testing.T) { upgradeUnderTraffic(t, testrig.ReleasedBinary(t, release)) })
	}
}

func upgradeUnderTraffic(t *testing.T, released string) {
	const (
		churnPerSecond = 20_000
		// The first count uses up the old nodes' tombstones.
		commandsBefore, commandsPerStep = 80_000, 20_000
	)
	c := newFastCluster(t)
	oldRouter := startRelease(t, c, released)
	w := &warmCluster{Cluster: c, router: c.StartRouter(patience), items: newItems("key", untouchedCount/3, "first")}
	w.items.storeInBulk(t, w.router, 0)
	w.items.awaitBothCopies(t, c)
	holdersOf := awaitHolders(t, c)

	churns := []*testrig.Traffic{
		testrig.StartTraffic(t, oldRouter, testrig.Churn(churnPerSecond/2)),
		testrig.StartTraffic(t, w.router, testrig.Churn(churnPerSecond/2)),
	}
	rewrites := startRewriting(t, oldRouter, w.router)
	churns[0].Await(commandsBefore / len(churns))

	// An item is safe once an upgraded holder has had it.
	safe := items{}
	for i, n := range c.Nodes {
		testrig.Must(t, n.Stop())
		n.Program = ""
		c.Restart(n)
		c.AwaitReady()
		maps.Copy(w.items, w.storeBeside(t, churns[0], commandsPerStep/len(churns)))
		w.awaitUpgradedHolders(t, c.Nodes[:i+1], holdersOf, safe)
	}

	rewrites.finish(t)
	for _, churn := range churns {
		if refusals := churn.Stop().Refusals; len(refusals) > 0 {
			t.Errorf("a router answered with errors: %v", refusals)
		}
	}
	t.Logf("%d of %d items have come through", len(safe), len(w.items))
	if len(safe) < len(w.items)*9/10 {
		t.Error("that is more loss than the old nodes can account for")
	}
	safe.awaitBothCopies(t, c)
	testrig.AwaitVerified(t, c.Nodes[0].Addr)
}

// awaitUpgradedHolders waits until the upgraded nodes have their share of the items that are
// safe, and of those that any other holder has. It then adds what they have to safe.
func (w *warmCluster) awaitUpgradedHolders(t *testing.T, upgraded []*testrig.Node, holdersOf func(string) []*testrig.Node, safe items) {
	t.Helper()
	var held map[*testrig.Node]items
	testrig.WaitForNoFault(t, "the upgraded nodes to have their items", func() string {
		held = w.items.foundAtEach(t, w.Nodes)
		lacking := map[string]int{}
		for key := range w.items {
			holders := holdersOf(key)
			has := func(n *testrig.Node) bool { return held[n][key] != "" }
			mustExist := safe[key] != "" || slices.ContainsFunc(holders, has)
			for _, n := range holders {
				if mustExist && slices.Contains(upgraded, n) && !has(n) {
					lacking[n.Addr]++
				}
			}
		}
		if len(lacking) > 0 {
			return fmt.Sprintf("with %d upgraded, they lack this many of %d items: %v", len(upgraded), len(w.items), lacking)
		}
		return ""
	})
	for _, n := range upgraded {
		for key, value := range held[n] {
			if slices.Contains(holdersOf(key), n) {
				safe[key] = value
			}
		}
	}
}

// startRewriting sets and deletes some keys in turn, and reads them all through each router. A value is
// the number of the round that wrote it. The load fails at an error, and at a value that was replaced
// or deleted over a second before the read.
func startRewriting(t *testing.T, routers ...*testrig.Server) *load {
	t.Helper()
	// A key rests for over a second between its writes, so an old value has time to show.
	const keyCount, promisedLag = 401, time.Second
	var keys []string
	for i := range keyCount {
		keys = append(keys, fmt.Sprint("rewritten", i))
	}
	var clients []*memcache.Client
	for _, router := range routers {
		clients = append(clients, connect(t, router.Addr))
	}

	var ackedAt []time.Time // by round
	return startLoad(t, func(round int64) error {
		client := clients[round%int64(len(clients))]
		if err := rewrite(client, keys[round%keyCount], round); err != nil {
			return err
		}
		ackedAt = append(ackedAt, time.Now())

		began := time.Now()
		found, err := client.GetMulti(keys)
		for key, item := range found {
			written, err := strconv.Atoi(string(item.Value))
			if err != nil || keys[written%keyCount] != key {
				return fmt.Errorf("%s is %q, which nobody stored there", key, item.Value)
			}
			next := written + keyCount
			if next < len(ackedAt) && began.Sub(ackedAt[next]) > promisedLag {
				return fmt.Errorf("%s has a value that was replaced or deleted %s before", key, began.Sub(ackedAt[next]))
			}
		}
		return err
	})
}

// rewrite deletes the key in every third round, and sets it in the others.
func rewrite(client *memcache.Client, key string, round int64) error {
	if round%3 != 0 {
		return client.Set(&memcache.Item{Key: key, Value: fmt.Append(nil, round)})
	}
	if err := client.Delete(key); !errors.Is(err, memcache.ErrCacheMiss) {
		return err
	}
	return nil
}
