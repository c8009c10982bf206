package cluster

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// startFull starts four nodes with restart files, and offers them more than they can hold.
// The cluster's items are those that it has kept.
func startFull(t *testing.T) *warmCluster {
	t.Helper()
	c, dir := newFastCluster(t, "-m", "32"), t.TempDir()
	for i := range 4 {
		c.Add(withRestartFile(filepath.Join(dir, fmt.Sprint(i)))...)
	}
	w := &warmCluster{Cluster: c, router: c.StartRouter(patience)}

	offered, value := items{}, strings.Repeat("x", 2000)
	for i := range 45_000 {
		offered[fmt.Sprint("key", i)] = value
	}
	offered.storeInBulk(t, w.router, 0)
	testrig.WaitFor(t, "every node to have evicted, and to have streamed its writes", func() bool {
		return !slices.ContainsFunc(c.Nodes, func(n *testrig.Node) bool {
			return counter(t, n.Server, "evictions") == 0 || clusterCounter(t, n, "lag_us") > 0
		})
	})
	c.AwaitReady()
	w.items = offered.foundAt(t, w.router)
	if len(w.items) < len(offered)/2 {
		t.Fatalf("the cluster has kept only %d of %d items", len(w.items), len(offered))
	}
	return w
}

// A loop over ssh stops the nodes like this. Each one that leaves hands its items to nodes that have no room.
func TestAFullClusterThatIsStoppedOneNodeAtATimeComesBackWithItsItems(t *testing.T) {
	testrig.Long(t)
	for _, gap := range []time.Duration{50 * time.Millisecond, 500 * time.Millisecond} {
		t.Run(gap.String(), func(t *testing.T) {
			w := startFull(t)
			for _, n := range w.Nodes {
				testrig.Must(t, n.Signal(syscall.SIGTERM))
				time.Sleep(gap)
			}
			for _, n := range w.Nodes {
				testrig.Must(t, n.Wait(testrig.Timeout))
			}
			for _, n := range w.Nodes {
				w.Restart(n)
			}
			w.AwaitReady()
			// A full node may pack its items a little less tightly when it loads them.
			w.items.awaitAt(t, w.router, len(w.items)/200)
		})
	}
}
