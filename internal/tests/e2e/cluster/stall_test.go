package cluster

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// readWhileAllAreFrozen has a new router ask for k, and returns once it has given up on every node.
func readWhileAllAreFrozen(t *testing.T, c *testrig.Cluster) (conn *testrig.Conn, thaw func()) {
	t.Helper()
	router := c.StartRouter(impatience)
	conn = router.Dial(t)
	testrig.WaitFor(t, "the router to find the key", func() bool { return conn.Ask("mg k\r\n") == "HD" })
	timeouts := func() int { return strings.Count(router.Output(), "server is down") }
	before := timeouts()

	var thaws []func()
	for _, n := range c.Nodes {
		thaws = append(thaws, n.Freeze(t))
	}
	conn.Send("mg k\r\n")
	testrig.WaitFor(t, "a timeout at every node", func() bool { return timeouts() >= before+len(c.Nodes) })
	return conn, func() {
		for _, thawOne := range thaws {
			thawOne()
		}
	}
}

func startPairWithKey(t *testing.T) *testrig.Cluster {
	t.Helper()
	c := testrig.StartCluster(t, 2)
	c.Nodes[0].Dial(t).Exchange("set k 0 0 1\r\nx\r\n", "STORED\r\n")
	awaitReply(t, c.Nodes, "mg k", "HD\r\n")
	return c
}

// A busy machine may outlast the router's wait, so this tries several times. A router that does
// not wait has answered before the thaw, and misses every time.
func TestAReadWaitsForItsHoldersIfAllHaveOnlyJustTimedOut(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	c := startPairWithKey(t)
	testrig.WaitFor(t, "a read to outlast the stall", func() bool {
		conn, thaw := readWhileAllAreFrozen(t, c)
		thaw()
		return conn.Line() == "HD"
	})
}

func TestAReadMissesInTheEndIfAllItsHoldersHang(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	conn, _ := readWhileAllAreFrozen(t, startPairWithKey(t))
	conn.Expect("EN\r\n")
}
