package e2e

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A routerName is the subcommand that a router is run under.
type routerName string

// underBothNames runs a test of what `heatsink router` and `heatsink mcrouter` do alike.
func underBothNames(t *testing.T, test func(*testing.T, routerName)) {
	t.Parallel()
	for _, name := range []routerName{"router", "mcrouter"} {
		t.Run(string(name), func(t *testing.T) { test(t, name) })
	}
}

func (name routerName) start(t *testing.T, config string, args ...string) *testrig.Server {
	port := testrig.FreePort(t)
	own := []string{string(name), patience, "--num-proxies=1", "--listen-addresses=127.0.0.1", "-p", fmt.Sprint(port)}
	args = append(append(own, "--config-str", config), args...)
	return testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: args, Addr: proc.Loopback(port)})
}

func failoverTo(first, errors string) string {
	return `{"type": "FailoverRoute", "children": ["` + first + `", "PoolRoute|a"], "failover_errors": ` + errors + `}`
}

func TestWarmUpReadsTheWarmRouteWhenTheColdOneIsDown(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 1)
		set(f[0].Dial(t), "k", "v")
		c := name.start(t, f.config(`{"type": "WarmUpRoute", "cold": "PoolRoute|dead", "warm": "PoolRoute|a"}`, deadPool(t))).Dial(t)
		expectValue(c, "k", "v")
		c.Exchange("mg k v\r\n", "VA 1\r\nv\r\n")
		c.Exchange("gets k\r\n", "END\r\n") // The warm server's token would be of no use in the cold one.
	})
}

func TestAPoolsConnectTimeoutEndsADialAndFailsOverByThatName(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 1)
		// The TLS handshake never ends, and the server's timeout is longer than a test waits.
		addr := serveEach(t, func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) })
		mute := fmt.Sprintf(`"mute": {"servers": ["%s:ascii:ssl"], "connect_timeout": 50, "server_timeout": 600000}`, addr)
		set(name.start(t, f.config(failoverTo("PoolRoute|mute", `["connect_timeout"]`), mute)).Dial(t), "k", "v")
		f.expectHolders(t, "k", "0")
	})
}

func TestAHungServerThatAcceptsAConnectionIsATimeout(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 2)
		f[1].Freeze(t)
		config := f.config(failoverTo("PoolRoute|hung", `["timeout"]`), `"hung": {"servers": ["$1"], "server_timeout": 200}`)
		set(name.start(t, config).Dial(t), "k", "v")
		expectValue(f[0].Dial(t), "k", "v")
	})
}

func TestABrokenConnectionIsARemoteError(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 1)
		set(f[0].Dial(t), "k", "v")
		rude := fmt.Sprintf(`"rude": {"servers": [%q]}`, startScripted(t, func(string) (string, bool) { return "", true }))
		expectValue(name.start(t, f.config(failoverTo("PoolRoute|rude", `["remote_error"]`), rude)).Dial(t), "k", "v")
	})
}

func TestAServersCode307IsBusy(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	set(f[0].Dial(t), "k", "v")
	addr := startScripted(t, func(string) (string, bool) { return "SERVER_ERROR 307 busy\r\n", false })
	expectValue(f.route(t, failoverTo("PoolRoute|busy", `["busy"]`), fmt.Sprintf(`"busy": {"servers": [%q]}`, addr)), "k", "v")
}

func TestAnEmptyPoolAndAnErrorRouteAreLocalErrors(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		const empty = `"empty": {"servers": []}`
		f := startFleet(t, 1)
		for _, first := range []string{"PoolRoute|empty", "ErrorRoute"} {
			for _, errors := range []string{`{}`, `["local_error"]`} {
				c := name.start(t, f.config(failoverTo(first, errors), empty)).Dial(t)
				set(c, "k", "v")
				expectValue(c, "k", "v")
			}
			c := name.start(t, f.config(failoverTo(first, `["remote_error", "busy"]`), empty)).Dial(t)
			expectServerError(t, c, setCommand("k", 0, "v"))
		}
	})
}

func TestFailoverErrorsForUpdatesGovernNeitherIncrNorTouch(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 1)
		set(f[0].Dial(t), "k", "1")
		c := name.start(t, f.config(failoverTo("PoolRoute|dead", `{"updates": []}`), deadPool(t))).Dial(t)
		expectServerError(t, c, setCommand("k", 0, "5"))
		c.Exchange("incr k 1\r\ntouch k 100\r\n", "2\r\nTOUCHED\r\n")
	})
}

// regions has a default route, two clusters in the region b, and that region's fallback.
func (f fleet) regions() string {
	return "{" + f.pools() + `, "routes": {"/././": "PoolRoute|a",
		"/b/b1/": "PoolRoute|b", "/b/b2/": "PoolRoute|b", "/b/fallback/": "PoolRoute|c"}}`
}

func TestAPatternInARoutingPrefixReachesEachRouteThatFitsOnce(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 3)
		for _, server := range f {
			set(server.Dial(t), "k", "1")
		}
		c := name.start(t, f.regions()).Dial(t)
		c.Exchange("incr /b/b*/k 1\r\n", "2\r\n")
		expectValue(c, "/b/b1/k", "2")
		c.Exchange("delete /b/b*/k\r\n", "DELETED\r\n")
		f.expectHolders(t, "k", "02")
	})
}

func TestAnUnknownClusterTakesItsRegionsFallback(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 3)
		set(name.start(t, f.regions()).Dial(t), "/b/zz/k", "v")
		f.expectHolders(t, "k", "2")
	})
}

func TestAnUnknownRoutingPrefixIsKeptFailsOrIsStripped(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 3)
		strict := name.start(t, f.regions()).Dial(t)
		lenient := name.start(t, f.regions(), "--send-invalid-route-to-default").Dial(t)
		for key, prefix := range map[string]string{"plain": "/x/y/", "starred": "/b/z*/"} {
			if name == "mcrouter" {
				expectServerError(t, strict, setCommand(prefix+key, 0, "v"))
			} else {
				set(strict, prefix+key, "v")
				f.expectHolders(t, prefix+key, "0")
				f.expectHolders(t, key, "")
				strict.Exchange("delete "+prefix+key+"\r\n", "DELETED\r\n")
			}
			set(lenient, prefix+key, "v")
			f.expectHolders(t, key, "0")
			f.expectHolders(t, prefix+key, "")
		}
		expectServerError(t, lenient, setCommand("/b/b1/", 0, "v"))
		set(strict, "/x/y", "v") // Without a third slash, a key has no prefix.
		f.expectHolders(t, "/x/y", "0")
	})
}

func TestAPoolInAnotherRegionGetsThatTimeout(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		slow := startScripted(t, func(string) (string, bool) { return "", false })
		config := fmt.Sprintf(`{"route": {"type": "Pool", "servers": [%q], "region": "us", "cluster": "a", "server_timeout": 600000}}`, slow)
		c := name.start(t, config, "-R", "/eu/a/", "--cross-region-timeout-ms=50").Dial(t)
		c.Exchange("touch k 0\r\n", "SERVER_ERROR backend timed out\r\n")
	})
}

func TestOnlyTheRouterUsesAMisplacedSaltAndItWarnsOnce(t *testing.T) {
	underBothNames(t, func(t *testing.T, name routerName) {
		f := startFleet(t, 3)
		router := name.start(t, f.config(`{"type": "PoolRoute", "pool": "all", "salt": "s"}`))
		want, warnings := `"PoolRoute|all"`, 0
		if name == "router" {
			want, warnings = `{"type": "PoolRoute", "pool": "all", "hash": {"salt": "s"}}`, 1
		}
		c, twin := router.Dial(t), f.route(t, want)
		for i := range 30 {
			set(c, fmt.Sprint("key", i), "v")
			expectValue(twin, fmt.Sprint("key", i), "v")
		}
		if got := strings.Count(router.Output(), "mcrouter ignores it"); got != warnings {
			t.Errorf("the log has %d warnings, want %d", got, warnings)
		}
	})
}

func TestTheValueOfALeaseSetNeverRunsAsACommand(t *testing.T) {
	forEach(t, []target{node, routedNodes}, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		set(c, "k", "v")
		c.Exchange("lease-set j 77 0 0 8\r\ndelete k\r\n", "ERROR\r\n")
		c.Send("lease-set j 77 0 0 8 noreply\r\ndelete k\r\n")
		c.Exchange("lease-set "+strings.Repeat("j", 251)+" x 0 0 8\r\ndelete k\r\n", "ERROR\r\n")
		c.Exchange("lease-get k\r\nmetaget k\r\n", "ERROR\r\nERROR\r\n")
		expectValue(c, "k", "v")
		c.Exchange("lease-set j 0 0 8\r\ndelete k\r\n", "ERROR\r\n")
		c.ExpectClosed()
	})
}
