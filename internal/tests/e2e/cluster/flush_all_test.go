package cluster

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestAJoiningNodeRefusesEveryFlush(t *testing.T) {
	c := testrig.StartCluster(t, 1)
	conn := c.Add("--copies=3").Dial(t) // The seed refuses it, so it stays joining.
	for _, flush := range []string{"flush_all\r\n", "flush_all 10\r\n", "flush_prefix a\r\n"} {
		conn.Exchange(flush, "SERVER_ERROR node is joining\r\n")
	}
}

func TestARouterFlushesAllThoughAMemberIsFrozen(t *testing.T) {
	c := testrig.StartCluster(t, 3)
	router := c.StartRouter(allowFlush, "--server-timeout=1000")
	gone := newItems("gone:", keyCount, "old")
	gone.store(t, connect(t, router.Addr))
	gone.awaitCopies(t, c, 2)

	thaw := c.Nodes[0].Freeze(t)
	router.Dial(t).Exchange("flush_all\r\n", "OK\r\n")
	later := newItems("later:", 20, "new")
	later.store(t, connect(t, router.Addr))
	thaw()
	gone.expectGone(t, c.Nodes[0].Server)
	c.AwaitReady()
	for _, n := range c.Nodes {
		gone.expectGone(t, n.Server)
	}
	later.expect(t, connect(t, router.Addr))
}
