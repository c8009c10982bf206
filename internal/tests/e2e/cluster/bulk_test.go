package cluster

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// This file has what tests need to work with tens of thousands of items.

const keysPerBatch = 200

// newFastCluster returns a cluster whose processes never have the race detector. With it,
// the same number of commands takes minutes, and comes too slowly to use up a node's tombstones.
func newFastCluster(t *testing.T, args ...string) *testrig.Cluster {
	t.Helper()
	c := testrig.NewCluster(t, args...)
	c.Program = testrig.PlainBinary(t)
	return c
}

// startFast starts three fast nodes and a router, and stores count items that have both their copies.
func startFast(t *testing.T, count int, args ...string) *warmCluster {
	t.Helper()
	testrig.Long(t)
	c := newFastCluster(t, args...)
	for range 3 {
		c.Add()
	}
	w := &warmCluster{Cluster: c, router: c.StartRouter(patience), items: newItems("key", count, "first")}
	w.client = connect(t, w.router.Addr)
	w.items.storeInBulk(t, w.router, 0)
	w.items.awaitBothCopies(t, c)
	return w
}

func (it items) storeInBulk(t *testing.T, s *testrig.Server, ttl int) {
	t.Helper()
	conn := s.Dial(t)
	defer conn.Close()
	for keys := range slices.Chunk(it.keys(), keysPerBatch) {
		var sets strings.Builder
		for _, key := range keys {
			fmt.Fprintf(&sets, "set %s 0 %d %d\r\n%s\r\n", key, ttl, len(it[key]), it[key])
		}
		conn.Exchange(sets.String(), strings.Repeat("STORED\r\n", len(keys)))
	}
}

// foundAt returns those of the items that a node or router has. The test ends if it has another value for one.
func (it items) foundAt(t *testing.T, s *testrig.Server) items {
	t.Helper()
	client, found := connect(t, s.Addr), items{}
	defer client.Close()
	for keys := range slices.Chunk(slices.Collect(maps.Keys(it)), keysPerBatch) {
		for key, value := range fetch(t, client, keys) {
			if value != it[key] {
				t.Fatalf("%s has %.60q for %s, want %.60q", s.Addr, value, key, it[key])
			}
			found[key] = it[key]
		}
	}
	return found
}

func (it items) foundAtEach(t *testing.T, nodes []*testrig.Node) map[*testrig.Node]items {
	t.Helper()
	held := map[*testrig.Node]items{}
	for _, n := range nodes {
		held[n] = it.foundAt(t, n.Server)
	}
	return held
}

// awaitAt waits until a node or router misses no more than so many of the items.
func (it items) awaitAt(t *testing.T, s *testrig.Server, maxMisses int) {
	t.Helper()
	testrig.WaitForNoFault(t, s.Addr+" to serve the items", func() string {
		misses := len(it) - len(it.foundAt(t, s))
		if misses > maxMisses {
			return fmt.Sprintf("%d of %d miss", misses, len(it))
		}
		return ""
	})
}

// awaitHolders waits until the cluster is ready, and returns a function that gives a key's two holders.
// It leaves out a former holder, which the feed lists after those until it has let the key go.
func awaitHolders(t *testing.T, c *testrig.Cluster) func(key string) []*testrig.Node {
	t.Helper()
	c.AwaitReady()
	serversOf := placement(t, c)
	return func(key string) []*testrig.Node { return serversOf(key)[:2] }
}

// awaitBothCopies waits until each item is on both of its holders.
func (it items) awaitBothCopies(t *testing.T, c *testrig.Cluster) {
	t.Helper()
	holdersOf := awaitHolders(t, c)
	testrig.WaitForNoFault(t, "both copies of each item", func() string {
		held := it.foundAtEach(t, c.Running())
		itemsByCopies := map[int]int{}
		for key := range it {
			copies := 0
			for _, n := range holdersOf(key) {
				if held[n][key] != "" {
					copies++
				}
			}
			itemsByCopies[copies]++
		}
		lost, short := itemsByCopies[0], itemsByCopies[1]
		if lost+short > 0 {
			return fmt.Sprintf("of %d items, %d are lost and %d have one copy", len(it), lost, short)
		}
		return ""
	})
}
