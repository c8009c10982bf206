package cluster

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestHealedPartitionBringsBackNoOldValue(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	island := testrig.NewIsland(t, 1)
	c := testrig.NewCluster(t, "--cluster-secret-file", testrig.TempFile(t, secret))
	c.AddAt(testrig.Mainland, nil)
	c.AddAt(testrig.Mainland, nil)
	castaway := c.AddAt(island.Host, island.Launcher)
	c.AwaitReady()
	w := warm(t, c, impatience)

	heal := island.Lose(100)
	keys := w.replaceAll(t)
	awaitState(t, w.router, castaway, "down")
	testrig.WaitFor(t, "the cut-off node to give up on the others", func() bool {
		return strings.Count(castaway.Output(), "member is down") >= 2
	})
	readers := w.startReading(t, 0) // the larger side serves throughout
	throughRouter := w.startWatchingForOldValues(t, w.router.Addr, keys)

	heal()
	direct := castaway.Dial(t)
	testrig.WaitFor(t, "the cut-off node to meet another", func() bool { return direct.Counter("cluster_nodes") > 1 })
	w.expectRecovery(t, keys, readers, throughRouter, w.startWatchingForOldValues(t, castaway.Addr, keys))
}
