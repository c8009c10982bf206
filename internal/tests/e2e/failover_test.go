package e2e

import (
	"fmt"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// This is the failover that "make test" runs. Package cluster has the thorough ones.
func TestAClusterKeepsItsKeysWhenANodeIsKilled(t *testing.T) {
	t.Parallel()
	const keys, copies = 100, 2
	cluster := testrig.StartCluster(t, 3)
	c := cluster.StartRouter(patience).Dial(t)
	for i := range keys {
		set(c, fmt.Sprint("key", i), fmt.Sprint("value", i))
	}
	testrig.WaitFor(t, "every copy", func() bool {
		var held int64
		for _, n := range cluster.Nodes {
			direct := n.Dial(t)
			held += direct.Counter("curr_items")
			direct.Close()
		}
		return held == keys*copies
	})

	cluster.Nodes[0].Kill()
	for i := range keys {
		expectValue(c, fmt.Sprint("key", i), fmt.Sprint("value", i))
	}
}
