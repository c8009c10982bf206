package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const memcachedTool = "/usr/share/memcached/scripts/memcached-tool"

func waitForStat(t *testing.T, c *testrig.Conn, name string, want int64) {
	t.Helper()
	testrig.WaitFor(t, fmt.Sprint(name, " to be ", want), func() bool { return c.Counter(name) == want })
}

// setMany stores count keys with the value "v", and returns them in order.
func setMany(c *testrig.Conn, count int) (keys []string) {
	var sets strings.Builder
	for i := range count {
		key := fmt.Sprintf("a/b+%05d", i)
		keys = append(keys, key)
		sets.WriteString(setCommand(key, 0, "v"))
	}
	c.Exchange(sets.String(), strings.Repeat("STORED\r\n", count))
	return keys
}

func TestRouterStatsAddUpItsServersWithoutWaitingForThem(t *testing.T) {
	t.Parallel()
	f := fleet{node.start(t, "-m", "32"), memcached.start(t, "-m", "64")}
	c := testrig.StartRouter(t, f.flag(), patience).Dial(t)
	setMany(c, 100)
	waitForStat(t, c, "curr_items", 100)
	first, second := f[0].Dial(t), f[1].Dial(t)
	waitForStat(t, c, "bytes", first.Counter("bytes")+second.Counter("bytes"))
	expectFields(t, c.Stats(), map[string]string{"limit_maxbytes": fmt.Sprint(96 << 20), "num_servers_counted": "2"})

	f[1].Freeze(t)
	testrig.WaitFor(t, "the frozen server to be left out", func() bool {
		asked := time.Now()
		counted := c.Counter("num_servers_counted")
		if took := time.Since(asked); took >= 2*time.Second {
			t.Fatalf("stats took %s, which is as long as the router waits for a server's", took)
		}
		return counted == 1
	})
	expectFields(t, c.Stats(), map[string]string{"limit_maxbytes": fmt.Sprint(32 << 20), "curr_items": first.Stats()["curr_items"]})
}

func TestToolsDumpEachKeyOnceThroughARouter(t *testing.T) {
	forEach(t, []target{routedNodes, routedCluster, routerOverCrawlingMemcacheds}, func(t *testing.T, tg target) {
		tool := testrig.Program(t, memcachedTool, "memcached")
		memcdump := testrig.Program(t, "memcdump", "libmemcached-tools")
		router := tg.start(t)
		keys := setMany(router.Dial(t), 2000)

		if listed := strings.Count(testrig.Run(t, "", tool, router.Addr, "keys"), "key="); listed != len(keys) {
			t.Errorf("memcached-tool listed %d keys, want %d", listed, len(keys))
		}
		restored := node.start(t).Dial(t)
		restored.Exchange(testrig.Run(t, "", tool, router.Addr, "dump"), strings.Repeat("STORED\r\n", len(keys)))
		expectValue(restored, keys[0], "v")
		expectMatches(t, testrig.Run(t, "", tool, router.Addr, "sizes"), `Size`)

		listed := strings.Fields(testrig.Run(t, "", memcdump, "--servers="+router.Addr))
		slices.Sort(listed)
		if !slices.Equal(listed, keys) {
			t.Errorf("memcdump listed %d keys, want %d", len(listed), len(keys))
		}
	})
}

// routerOverCrawlingMemcacheds has servers that can dump, and that keep new items where "stats cachedump" looks.
var routerOverCrawlingMemcacheds = target{"router over memcached", func(tb testing.TB, _ ...string) *testrig.Server {
	f := fleet{memcached.start(tb, "-o", "no_lru_maintainer"), memcached.start(tb, "-o", "no_lru_maintainer")}
	return testrig.StartRouter(tb, f.flag(), patience)
}}

func TestMgdumpThroughARouterKeepsItsPlaceAmongReplies(t *testing.T) {
	t.Parallel()
	c := routedCluster.start(t).Dial(t)
	c.Exchange("ms YSBi 1 b\r\nv\r\nlru_crawler mgdump all\r\nmn\r\n", "HD\r\nmg YSBi b\r\nEN\r\nMN\r\n")
}

func TestADumpThatCannotBeWholeSaysWhyAndHangsUp(t *testing.T) {
	t.Parallel()
	dead := node.start(t)
	dead.Kill()
	for name, c := range map[string]struct{ addr, before, reason string }{
		"dead":      {addr: dead.Addr, reason: "refused"},
		"forbidden": {addr: node.start(t, "-X").Addr, reason: "not allowed"},
		"cut short": {
			addr:   startScripted(t, func(string) (string, bool) { return "key=a exp=-1\nkey=b", true }),
			before: "key=a exp=-1\n", reason: "EOF",
		},
	} {
		t.Run(name, func(t *testing.T) {
			router := testrig.StartRouter(t, "--servers", c.addr, patience)
			conn := router.Dial(t)
			conn.Exchange("lru_crawler metadump all\r\n", c.before)
			expectMatches(t, conn.Line(), `^SERVER_ERROR the dump is incomplete: `+c.addr+`.*`+c.reason)
			conn.ExpectClosed()
			waitForLog(t, router, "a dump is incomplete")
		})
	}
}

func TestADumpWaitsForABusyCrawler(t *testing.T) {
	t.Parallel()
	var tries atomic.Int32
	addr := startScripted(t, func(string) (string, bool) {
		if tries.Add(1) < 3 {
			return "BUSY currently processing crawler request\r\n", false
		}
		return "OK\r\nkey=a exp=-1\nEND\r\n", false
	})
	testrig.StartRouter(t, "--servers", addr, patience).Dial(t).Exchange("lru_crawler metadump all\r\n", "key=a exp=-1\nEND\r\n")
}

func TestDumpsThroughARouterAreLimited(t *testing.T) {
	t.Parallel()
	const maxDumps = 4
	var begun atomic.Int32
	release := make(chan struct{})
	addr := startScripted(t, func(string) (string, bool) {
		begun.Add(1)
		select {
		case <-release:
		case <-t.Context().Done():
		}
		return "END\r\n", false
	})
	router := testrig.StartRouter(t, "--servers", addr, patience)
	var waiting []*testrig.Conn
	for range maxDumps {
		c := router.Dial(t)
		c.Send("lru_crawler metadump all\r\n")
		waiting = append(waiting, c)
	}
	testrig.WaitFor(t, "the dumps to begin", func() bool { return begun.Load() == maxDumps })
	expectMatches(t, router.Dial(t).Ask("lru_crawler metadump all\r\n"), `^SERVER_ERROR .*already under way`)
	close(release)
	for _, c := range waiting {
		c.Expect("END\r\n")
	}
	router.Dial(t).Exchange("lru_crawler metadump all\r\n", "END\r\n")
}
