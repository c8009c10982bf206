package cluster

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// awaitReply waits until all the nodes give one reply to a request.
func awaitReply(t *testing.T, nodes []*testrig.Node, request, reply string) {
	t.Helper()
	for _, n := range nodes {
		conn := n.Dial(t)
		testrig.WaitFor(t, fmt.Sprintf("%s to answer %q with %q", n.Addr, request, reply), func() bool {
			conn.Send(request + "\r\nmn\r\n")
			return conn.Until("MN") == reply
		})
		conn.Close()
	}
}

func TestEveryChangeLeavesAllCopiesAlike(t *testing.T) {
	t.Parallel()
	c := testrig.StartCluster(t, 3, "--copies", "3")
	router := c.StartRouter(patience).Dial(t)
	for _, step := range []struct {
		request, reply, value string
		ttl                   int
	}{
		{"set k 4000000000 1000 1\r\n1", "STORED", "1", 1000},
		{"append k 0 0 1\r\n0", "STORED", "10", 1000},
		{"incr k 5", "15", "15", 1000},
		{"touch k 5000", "TOUCHED", "15", 5000},
		{"mg k T300", "HD", "15", 300},
		{"ms k 1 F4000000000 T9000 E77\r\nx", "HD", "x", 9000},
	} {
		router.Exchange(step.request+"\r\n", step.reply+"\r\n")
		token := strings.TrimPrefix(router.Ask("mg k c\r\n"), "HD ")
		awaitReply(t, c.Nodes, "mg k f c v", fmt.Sprintf("VA %d f4000000000 %s\r\n%s\r\n", len(step.value), token, step.value))
		for _, n := range c.Nodes {
			conn := n.Dial(t)
			testrig.WaitFor(t, fmt.Sprintf("a TTL of %d after %q", step.ttl, step.request), func() bool {
				// Time passes, and nodes' seconds do not start together.
				ttl, err := strconv.Atoi(strings.TrimPrefix(conn.Ask("mg k t\r\n"), "HD t"))
				return err == nil && ttl <= step.ttl+1 && ttl > step.ttl-60
			})
		}
	}
}

func TestDeleteAndFlushReachEveryCopy(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	deleted := newItems("key", keyCount/2, "first")
	for key := range deleted {
		testrig.Must(t, w.client.Delete(key))
		delete(w.items, key)
	}
	deleted.awaitCopies(t, w.Cluster, 0)
	w.items.awaitCopies(t, w.Cluster, 2)

	w.Nodes[1].Dial(t).Exchange("flush_all\r\n", "OK\r\n") // one node is told, not all
	w.items.awaitCopies(t, w.Cluster, 0)
	later := newItems("key", keyCount, "second")
	later.store(t, w.client)
	later.awaitCopies(t, w.Cluster, 2)
}

const fillerBytes = 8 << 10

// storeFiller writes count values that nobody reads.
func storeFiller(conn *testrig.Conn, prefix string, count int) {
	for i := range count {
		conn.Exchange(fmt.Sprintf("set %s%d 0 0 %d\r\n%s\r\n", prefix, i, fillerBytes, strings.Repeat("f", fillerBytes)), "STORED\r\n")
	}
}

func TestKeysThatAreOnlyReadStayOnTheirReplicaThroughTurnover(t *testing.T) {
	t.Parallel()
	const cacheBytes, turnovers, batch = 8 << 20, 4, 16
	c := testrig.StartCluster(t, 2, "-m", strconv.Itoa(cacheBytes>>20))
	owner, replica := c.Nodes[0], c.Nodes[1]
	popular, unread := newItems("popular", 50, "first"), newItems("unread", 50, "first")
	client, writer := connect(t, owner.Addr), owner.Dial(t)
	popular.store(t, client)
	unread.store(t, client)
	unread.awaitCopies(t, c, 2)
	for round := range turnovers * cacheBytes / fillerBytes / batch {
		storeFiller(writer, fmt.Sprint("filler/", round, "/"), batch)
		popular.expect(t, client)
		// Waiting keeps the replica in step, so that it evicts as often as the owner does.
		awaitReply(t, c.Nodes[1:], fmt.Sprint("mg filler/", round, "/", batch-1), "HD\r\n")
	}
	owner.Kill()
	survivor := connect(t, replica.Addr)
	popular.expect(t, survivor)
	if left := fetch(t, survivor, unread.keys()); len(left) > 0 {
		t.Errorf("the replica did not turn over: it has %d keys that nobody read", len(left))
	}
}

func TestWriteThatFindsNothingOnTheOwnerStillInvalidatesTheReplica(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	small, large := c.Add("-m", "2"), c.Add("-m", "64")
	c.AwaitReady()
	requests := map[string][2]string{
		"deleted":  {"delete deleted", "NOT_FOUND"},
		"replaced": {"replace replaced 0 0 1\r\nx", "NOT_STORED"},
		"appended": {"append appended 0 0 1\r\nx", "NOT_STORED"},
		"counted":  {"incr counted 1", "NOT_FOUND"},
		"staled":   {"md staled I", "NF"},
	}
	old := items{"untouched": "1"}
	for key := range requests {
		old[key] = "1"
	}
	owner := small.Dial(t)
	old.store(t, connect(t, small.Addr))
	old.awaitCopies(t, c, 2)
	storeFiller(owner, "filler", 3*(2<<20)/fillerBytes)
	for key, holders := range old.awaitCopies(t, c, 1) {
		if !slices.Contains(holders, large) {
			t.Fatalf("%s was to be evicted from the small node only", key)
		}
	}
	for key, exchange := range requests {
		owner.Exchange(exchange[0]+"\r\n", exchange[1]+"\r\n")
		awaitReply(t, c.Nodes, "mg "+key, "EN\r\n")
	}
	awaitReply(t, c.Nodes[1:], "mg untouched", "HD\r\n") // evictions do not travel
}

func TestReplicaThatCannotStoreAValueDropsItsOldOne(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	c.Add("-m", "2")
	large := c.Add("-m", "64", "-I", "4m")
	c.AwaitReady()
	client := connect(t, large.Addr)
	old := items{"k": "old"}
	huge := items{"k": strings.Repeat("h", 3<<20)}
	old.store(t, client)
	old.awaitCopies(t, c, 2)
	huge.store(t, client)
	awaitReply(t, c.Nodes[:1], "mg k", "EN\r\n")
	huge.awaitCopies(t, c, 1)
}
