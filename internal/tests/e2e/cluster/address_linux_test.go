package cluster

import (
	"fmt"
	"strings"
	"testing"

	heatsinkclient "github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// startPods starts three nodes as Kubernetes would: each listens everywhere on an island of
// its own, and goes by a name. All names but the last are listed.
func startPods(t *testing.T) (*testrig.Cluster, []*testrig.Island) {
	t.Helper()
	names := testrig.NewNames(t)
	c := testrig.NewCluster(t, "--cluster-secret-file", testrig.TempFile(t, secret), "-l", "0.0.0.0")
	var islands []*testrig.Island
	for i := range 3 {
		island, name := testrig.NewIsland(t, i+1), fmt.Sprintf("pod%d.test", i)
		if i < 2 {
			names.Set(name, island.Host)
		}
		islands = append(islands, island)
		c.Plan(island.Host, island.Launcher, "--advertise", name)
	}
	for _, n := range c.Nodes {
		c.Restart(n)
	}
	c.AwaitReady()
	return c, islands
}

func TestNodesThatMoveAreFoundWhileTheirNamesLeadToTheirOldAddresses(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	c, islands := startPods(t)
	w := warm(t, c, patience)
	direct, err := heatsinkclient.New(heatsinkclient.Options{Join: c.Addrs(), Timeout: testrig.Timeout})
	testrig.Must(t, err)
	defer direct.Close()
	_, err = direct.Get("key0")
	testrig.Must(t, err)

	readers := w.startReading(t, 0)
	for i, n := range c.Nodes {
		testrig.Must(t, n.Stop())
		islands[i].Move()
		n.Host = islands[i].Host
		c.Restart(n, c.Nodes[(i+1)%len(c.Nodes)].Addr)
		c.AwaitReady()
		if !strings.Contains(n.Output(), "does not lead to this node") {
			t.Errorf("%s gives no warning of its name", n.Name())
		}
	}
	readers.finish(t)
	w.items.awaitCopies(t, c, 2)

	found, err := direct.GetMulti(w.items.keys())
	if err != nil || len(found) != len(w.items) {
		t.Errorf("the Go client finds %d of %d items: %v", len(found), len(w.items), err)
	}
	if status := output(t, "status", w.router.Addr, "--json"); strings.Contains(status, `"error"`) {
		t.Errorf("status cannot reach every member: %s", status)
	}
}
