package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const tooLarge = "SERVER_ERROR object too large for cache\r\n"

func waitForLog(t *testing.T, server *testrig.Server, text string) {
	t.Helper()
	testrig.WaitFor(t, "the log to say "+text, func() bool { return strings.Contains(server.Output(), text) })
}

func TestRouterTellsTheOperatorOnceOfValuesThatItRefuses(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server, value := tg.start(t, "-I", "4m"), patterned(2<<20)
		router := testrig.StartRouter(t, "--servers", server.Addr, patience)
		c := router.Dial(t)
		waitForStat(t, c, "num_servers_counted", 1)
		c.Exchange(strings.Repeat(setCommand("k", 0, value), 2), tooLarge+tooLarge)
		testrig.Must(t, router.Stop())
		expectMatches(t, router.Output(), `raise its -I.*1048576.*4194304`)
		if warnings := strings.Count(router.Output(), "raise its -I"); warnings != 1 {
			t.Errorf("it warned %d times", warnings)
		}

		raised := testrig.StartRouter(t, "--servers", server.Addr, patience, "-I", "4m").Dial(t)
		set(raised, "k", value)
		expectValue(raised, "k", value)
	})
}

func TestRouterTakesItsClustersLimitOnValues(t *testing.T) {
	t.Parallel()
	cluster := testrig.NewCluster(t)
	cluster.Add("-I", "4m")
	cluster.AwaitReady()
	router, value := cluster.StartRouter(patience), patterned(3<<20)
	c := router.Dial(t)
	set(c, "k", value)
	expectValue(c, "k", value)
	cluster.StartRouter(patience, "-I", "1m").Dial(t).Exchange(setCommand("k", 0, value), tooLarge)

	smaller := cluster.Add("-I", "2m")
	waitForLog(t, router, "the nodes differ")
	expectMatches(t, router.Output(), `the nodes differ.*`+smaller.Addr)
	expectFields(t, c.Stats("settings"), map[string]string{"item_size_max": fmt.Sprint(2 << 20)})
	c.Exchange(setCommand("k", 0, value), tooLarge)
	waitForLog(t, router, "raise -I on every node")
	set(c, "k", patterned(2<<20))
}
