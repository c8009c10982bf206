package cluster

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func TestMain(m *testing.M) { testrig.Main(m) }

const (
	keyCount = 300
	// patience is a server timeout that a busy machine does not reach. A router
	// that waited for it would fail the test.
	patience = "--server-timeout=30000"
)

// connect returns a stock client of one node or router.
func connect(t *testing.T, addr string) *memcache.Client {
	client := memcache.New(addr)
	client.Timeout = testrig.Timeout
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// items are values by key.
type items map[string]string

func newItems(prefix string, count int, generation string) items {
	made := items{}
	for i := range count {
		key := fmt.Sprint(prefix, i)
		made[key] = generation + " value of " + key
	}
	return made
}

func (it items) keys() []string { return slices.Sorted(maps.Keys(it)) }

func (it items) store(t *testing.T, client *memcache.Client) {
	t.Helper()
	for key, value := range it {
		testrig.Must(t, client.Set(&memcache.Item{Key: key, Value: []byte(value)}))
	}
}

// expect reads once, and wants every item.
func (it items) expect(t *testing.T, client *memcache.Client) {
	t.Helper()
	got := fetch(t, client, it.keys())
	if wrong := slices.DeleteFunc(it.keys(), func(key string) bool { return got[key] == it[key] }); len(wrong) > 0 {
		t.Fatalf("%d of %d keys are lost or wrong: %s is %q, want %q", len(wrong), len(it), wrong[0], got[wrong[0]], it[wrong[0]])
	}
}

func fetch(t *testing.T, client *memcache.Client, keys []string) items {
	t.Helper()
	found, err := client.GetMulti(keys)
	testrig.Must(t, err)
	got := items{}
	for key, item := range found {
		got[key] = string(item.Value)
	}
	return got
}

// awaitCopies waits until each item is on exactly so many nodes, and returns which.
func (it items) awaitCopies(t *testing.T, c *testrig.Cluster, copies int) (holders map[string][]*testrig.Node) {
	t.Helper()
	keys, clients := it.keys(), map[*testrig.Node]*memcache.Client{}
	for _, n := range c.Running() {
		clients[n] = connect(t, n.Addr)
	}
	testrig.WaitFor(t, fmt.Sprint(copies, " copies of each item"), func() bool {
		holders = map[string][]*testrig.Node{}
		for n, client := range clients {
			for key, value := range fetch(t, client, keys) {
				if value == it[key] {
					holders[key] = append(holders[key], n)
				}
			}
		}
		return !slices.ContainsFunc(keys, func(key string) bool { return len(holders[key]) != copies })
	})
	return holders
}

// A warmCluster has a router, and items that have reached both their copies.
type warmCluster struct {
	*testrig.Cluster
	router *testrig.Server
	client *memcache.Client // of the router
	items  items
}

func startWarm(t *testing.T, nodeArgs ...string) *warmCluster {
	t.Helper()
	return warm(t, testrig.StartCluster(t, 3, nodeArgs...), patience)
}

func warm(t *testing.T, c *testrig.Cluster, routerArgs ...string) *warmCluster {
	t.Helper()
	w := &warmCluster{Cluster: c, router: c.StartRouter(routerArgs...), items: newItems("key", keyCount, "first")}
	w.client = connect(t, w.router.Addr)
	w.items.store(t, w.client)
	w.items.awaitCopies(t, c, 2)
	return w
}

// placement returns a function that gives a key's holders, the owner first, as the feed has them now.
func placement(t *testing.T, c *testrig.Cluster) func(key string) []*testrig.Node {
	t.Helper()
	follower := feed.Follower{Seeds: c.Addrs(), Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}}
	var holdersOf func(string) []*testrig.Node
	testrig.WaitFor(t, "a view in which all are ready", func() bool {
		view, err := follower.Snapshot(t.Context())
		if err != nil {
			return false
		}
		holdersOf = func(key string) (holders []*testrig.Node) {
			for _, member := range view.Servers(nil, ring.Position([]byte(key))) {
				holders = append(holders, c.Nodes[slices.Index(c.Addrs(), view.Members[member].Addr)])
			}
			return holders
		}
		return !slices.ContainsFunc(c.Running(), func(n *testrig.Node) bool {
			i := view.Index(n.Addr)
			return i < 0 || view.Members[i].State != "ready"
		})
	})
	return holdersOf
}

func (w *warmCluster) keysOwnedBy(t *testing.T, n *testrig.Node) []string {
	t.Helper()
	holdersOf := placement(t, w.Cluster)
	keys := slices.DeleteFunc(w.items.keys(), func(key string) bool { return holdersOf(key)[0] != n })
	if len(keys) < keyCount/10 {
		t.Fatalf("%s owns only %d of %d keys", n.Addr, len(keys), keyCount)
	}
	return keys
}

func awaitState(t *testing.T, watcher *testrig.Server, member *testrig.Node, state string) {
	t.Helper()
	testrig.WaitFor(t, fmt.Sprintf("%s to see %s as %s", watcher.Addr, member.Addr, state), func() bool {
		return watcher.MemberStates(t)[member.Addr] == state
	})
}
