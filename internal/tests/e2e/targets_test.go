package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// target is something that looks like one memcached to a client.
type target struct {
	name  string
	start func(tb testing.TB, args ...string) *testrig.Server
}

var (
	node      = target{"node", testrig.StartNode}
	memcached = target{"memcached", testrig.StartMemcached}

	routedNodes      = routerOver(node)
	routedMemcacheds = routerOver(memcached)
	routedCluster    = target{"router over cluster", func(tb testing.TB, args ...string) *testrig.Server {
		return testrig.StartCluster(tb, 3).StartRouter(append([]string{"--enable-flush-cmd", patience}, args...)...)
	}}

	// heatsinks are all the ways in which Heatsink serves clients.
	heatsinks = []target{node, routedNodes, routedMemcacheds}
	// everyServer is for tests of the protocol and of connections.
	everyServer = append(slices.Clone(heatsinks), memcached)
	// stores is for tests of what only the holder of the items does.
	stores = []target{node, memcached}
)

// isMemcached reports whether the items are in memcached, with or without a router.
func (tg target) isMemcached() bool { return strings.HasSuffix(tg.name, memcached.name) }

// patience is a server timeout that a busy machine does not reach.
const patience = "--server-timeout=20000"

func routerOver(store target) target {
	return target{"router over " + store.name, func(tb testing.TB, args ...string) *testrig.Server {
		storeArgs := []string{"--threads", "1"}
		if store.isMemcached() { // the random comparisons start their own memcached with these options too
			storeArgs = append(storeArgs, "-o", "no_lru_maintainer,no_lru_crawler")
		}
		var addrs []string
		for range 3 {
			addrs = append(addrs, store.start(tb, storeArgs...).Addr)
		}
		own := []string{"--servers", strings.Join(addrs, ","), "--enable-flush-cmd", patience}
		return testrig.StartRouter(tb, append(own, args...)...)
	}}
}

// memcachedLacks names the tests of what no router can add to memcached.
var memcachedLacks = map[string]string{
	"TestExpiryAfter2038IsKept/router_over_memcached": "memcached's clock ends in 2038",
}

// forEach runs test in parallel against each target.
func forEach(t *testing.T, targets []target, test func(*testing.T, target)) {
	t.Parallel()
	for _, tg := range targets {
		t.Run(tg.name, func(t *testing.T) {
			t.Parallel()
			if reason := memcachedLacks[t.Name()]; reason != "" {
				t.Skip(reason)
			}
			test(t, tg)
		})
	}
}

func setCommand(key string, exptime int64, value string) string {
	return fmt.Sprintf("set %s 0 %d %d\r\n%s\r\n", key, exptime, len(value), value)
}

// valueBlock is one item of the reply to a get.
func valueBlock(key, value string) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\n", key, len(value), value)
}

func set(c *testrig.Conn, key, value string) {
	c.Exchange(setCommand(key, 0, value), "STORED\r\n")
}

func expectValue(c *testrig.Conn, key, value string) {
	c.Exchange("get "+key+"\r\n", valueBlock(key, value)+"END\r\n")
}

func holds(c *testrig.Conn, key string) bool {
	c.Send("get " + key + "\r\n")
	return c.Until("END") != ""
}

// ping is a round trip that also proves that no other reply was pending.
func ping(c *testrig.Conn) { c.Exchange("mn\r\n", "MN\r\n") }

// longestPattern is the longest that patterned has made. Making one takes seconds under the race detector.
var longestPattern struct {
	sync.Mutex
	text strings.Builder
}

// patterned returns a value in which a lost or repeated stretch shows.
func patterned(size int) string {
	longestPattern.Lock()
	defer longestPattern.Unlock()
	for longestPattern.text.Len() < size {
		longestPattern.text.WriteString(strconv.Itoa(longestPattern.text.Len()) + ",")
	}
	return longestPattern.text.String()[:size]
}
