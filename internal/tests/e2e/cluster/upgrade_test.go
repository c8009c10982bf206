package cluster

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A storedItem is all that a client can see of an item.
type storedItem struct {
	value, flags, token string
	ttl                 int
}

func inspect(t *testing.T, conn *testrig.Conn, key string) storedItem {
	t.Helper()
	words := strings.Fields(conn.Ask("mg " + key + " f c t v\r\n"))
	if len(words) != 5 || words[0] != "VA" {
		t.Fatalf("%s is answered with %q", key, words)
	}
	ttl, err := strconv.Atoi(words[4][1:])
	testrig.Must(t, err)
	return storedItem{value: conn.Line(), flags: words[2], token: words[3], ttl: ttl}
}

// startRelease gives an empty cluster three nodes of a release, and returns a router of that release.
func startRelease(t *testing.T, c *testrig.Cluster, released string) *testrig.Server {
	t.Helper()
	for range 3 {
		c.Plan("127.0.0.1", nil).Program = released
	}
	for _, n := range c.Nodes {
		c.Restart(n)
	}
	oldRouter := testrig.StartOnFreePort(t, released, "router", "--threads=1", "--join", c.Nodes[0].Addr, patience)
	c.Watch(oldRouter)
	return oldRouter
}

func TestAClusterOfEachReleaseIsUpgradedOneNodeAtATime(t *testing.T) {
	for _, release := range testrig.Releases {
		t.Run(release, func(t *testing.T) { upgradeAtRest(t, testrig.ReleasedBinary(t, release)) })
	}
}

// upgradeAtRest wants every item to keep its value, flags, CAS token and expiry.
func upgradeAtRest(t *testing.T, released string) {
	c := testrig.NewCluster(t)
	oldRouter := startRelease(t, c, released)
	routers := []*testrig.Conn{oldRouter.Dial(t), c.StartRouter(patience).Dial(t)}

	want, values := map[string]storedItem{}, items{}
	storeMore := func() {
		for i := range keyCount / 3 {
			key, router := fmt.Sprint("key", len(want)), routers[i%2]
			options := fmt.Sprintf("F%d T%d", 1<<31+i, []int{0, 5000, 90000}[i%3])
			if i%7 == 0 {
				options += fmt.Sprint(" E", 1000+i)
			}
			router.Exchange(fmt.Sprintf("ms %s %d %s\r\n%[1]s\r\n", key, len(key), options), "HD\r\n")
			want[key] = inspect(t, router, key)
			values[key] = key
		}
		values.awaitCopies(t, c, 2)
	}
	expectAll := func() {
		t.Helper()
		for key, before := range want {
			for _, router := range routers {
				got := inspect(t, router, key)
				// Time passes, and nodes' seconds do not start together.
				if before.ttl > 0 && got.ttl <= before.ttl+1 && got.ttl > before.ttl-600 {
					got.ttl = before.ttl
				}
				if got != before {
					t.Fatalf("%s is %+v, and was %+v", key, got, before)
				}
			}
		}
	}

	storeMore()
	for _, n := range c.Nodes {
		testrig.Must(t, n.Stop())
		expectAll()
		n.Program = ""
		c.Restart(n)
		c.AwaitReady()
		expectAll()
		storeMore() // old and new nodes must stream these items to each other
	}
	c.Nodes[0].Kill()
	expectAll()
}

// A member of the first release reports no writes, and passes on no ledger.
func TestARollbackWhileANodeIsAwayNeitherLosesNorBringsBackAnything(t *testing.T) {
	w := warm(t, startWithFiles(t, 3, withRestartFile), patience)
	away, rolledBack, other := w.Nodes[0], w.Nodes[1], w.Nodes[2]
	restartAs := func(n *testrig.Node, program string) {
		testrig.Must(t, n.Stop())
		n.Program, n.Args = program, nil
		w.Restart(n)
		w.AwaitReady()
	}
	testrig.Must(t, away.Stop())
	restartAs(rolledBack, testrig.ReleasedBinary(t, testrig.FirstRelease))
	restartAs(other, "")
	gone := newItems("key", keyCount/2, "")
	for key := range gone {
		testrig.Must(t, w.client.Delete(key))
		delete(w.items, key)
	}
	restartAs(rolledBack, "")

	w.Restart(away)
	w.AwaitReady()
	w.items.awaitCopies(t, w.Cluster, 2)
	w.items.expect(t, w.client)
	gone.expectGone(t, away.Server)
}
