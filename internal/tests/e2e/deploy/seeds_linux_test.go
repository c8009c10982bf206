package deploy

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestARouterJoinsThroughANameWhoseFirstAddressesAreSilent(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	names := testrig.NewNames(t)
	for number := 1; number <= 3; number++ {
		island := testrig.NewIsland(t, number)
		island.Lose(100)
		names.Set("seeds.test", island.Host)
	}
	names.Set("seeds.test", testrig.Mainland)
	testrig.Start(t, proc.Config{
		Path: testrig.Binary(t),
		Args: []string{"-l", testrig.Mainland, "--join", testrig.Mainland, "--cluster-secret-file", testrig.TempFile(t, clusterSecret)},
		Addr: testrig.Mainland + ":11211",
	})
	conn := testrig.StartRouter(t, "--join", "seeds.test").Dial(t)
	testrig.WaitFor(t, "the router to find the node", func() bool { return conn.Ask("set k 0 0 1\r\nv\r\n") == "STORED" })
}
