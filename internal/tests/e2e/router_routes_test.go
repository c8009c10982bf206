package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// pools declares a, b, c with one server each, and all.
func (f fleet) pools(more ...string) string {
	for i, addr := range f.addrs() {
		more = append(more, fmt.Sprintf(`"%c": {"servers": [%q]}`, 'a'+i, addr))
	}
	return f.expand(fmt.Sprintf(`"pools": {"all": {"servers": ["%s"]}, %s}`, strings.Join(f.addrs(), `", "`), strings.Join(more, ", ")))
}

func (f fleet) config(route string, morePools ...string) string {
	return "{" + f.pools(morePools...) + `, "route": ` + route + "}"
}

func (f fleet) route(t *testing.T, route string, morePools ...string) *testrig.Conn {
	return testrig.StartRouter(t, patience, "--config-str", f.config(route, morePools...)).Dial(t)
}

func deadPool(t *testing.T) string {
	return fmt.Sprintf(`"dead": {"servers": [%q]}`, proc.Loopback(testrig.FreePort(t)))
}

func TestEachHandleSendsASetWhereItShould(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	const stored, children = "STORED", `"children": ["PoolRoute|dead", "PoolRoute|b", "PoolRoute|c"]`
	for key, tc := range map[string]struct{ route, reply, holders string }{
		"hash":         {`{"type": "HashRoute", "children": ["PoolRoute|b"], "hash_func": "Crc32"}`, stored, "1"},
		"prefix:long":  {`{"type": "PrefixSelectorRoute", "policies": {"pre": "PoolRoute|a", "prefix:": "PoolRoute|b"}}`, stored, "1"},
		"wildcard":     {`{"type": "PrefixSelectorRoute", "policies": {"pre": "PoolRoute|a"}, "wildcard": "PoolRoute|c"}`, stored, "2"},
		"operation":    {`{"type": "OperationSelectorRoute", "operation_policies": {"set": "PoolRoute|b"}, "default_policy": "PoolRoute|a"}`, stored, "1"},
		"failover":     {`{"type": "FailoverRoute", ` + children + `}`, stored, "1"},
		"timeoutsOnly": {`{"type": "FailoverRoute", "failover_errors": ["timeout"], ` + children + `}`, "SERVER_ERROR", ""},
		"missFailover": {`"MissFailoverRoute|Pool|all"`, stored, "0"},
		"latest":       {`{"type": "LatestRoute", "children": ["PoolRoute|dead", "PoolRoute|c"]}`, stored, "2"},
		"allSync":      {`"AllSyncRoute|Pool|all"`, stored, "012"},
		"worst":        {`{"type": "AllSyncRoute", ` + children + `}`, "SERVER_ERROR", "12"},
		"allFastest":   {`{"type": "AllFastestRoute", ` + children + `}`, stored, "12"},
		"allInitial":   {`{"type": "AllInitialRoute", "children": ["NullRoute", "PoolRoute|a"]}`, "NOT_STORED", "0"},
		"allAsync":     {`"AllAsyncRoute|Pool|all"`, "NOT_STORED", "012"},
		"warmUp":       {`{"type": "WarmUpRoute", "cold": "PoolRoute|b", "warm": "PoolRoute|a"}`, stored, "1"},
		"null":         {`"NullRoute"`, "NOT_STORED", ""},
		"error":        {`"ErrorRoute"`, "SERVER_ERROR", ""},
	} {
		t.Run(key, func(t *testing.T) {
			if got := f.route(t, tc.route, deadPool(t)).Ask(setCommand(key, 0, "v")); !strings.HasPrefix(got, tc.reply) {
				t.Errorf("got %q, want %s", got, tc.reply)
			}
			testrig.WaitFor(t, "the item on servers "+tc.holders, func() bool { return f.holders(t, key) == tc.holders })
		})
	}
}

func TestRandomRouteUsesEveryChild(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	f.route(t, `"RandomRoute|Pool|all"`).Exchange(strings.Repeat(setCommand("k", 0, "v"), 100), strings.Repeat("STORED\r\n", 100))
	f.expectHolders(t, "k", "012")
}

func TestOnlyMissFailoverLooksPastAMiss(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	set(f[2].Dial(t), "k", "v")
	f.route(t, `"FailoverRoute|Pool|all"`).Exchange("get k\r\ndelete k\r\n", "END\r\nNOT_FOUND\r\n")
	f.route(t, `"MissFailoverRoute|Pool|all"`).Exchange("get k\r\ndelete k\r\n", valueBlock("k", "v")+"END\r\nDELETED\r\n")
}

func TestIncrementFailsOverFromAGroupThatNeverGotIt(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	set(f[0].Dial(t), "k", "1")
	f.route(t, `{"type": "FailoverRoute", "children": ["AllSyncRoute|Pool|dead", "PoolRoute|a"]}`, deadPool(t)).Exchange("incr k 1\r\n", "2\r\n")
}

func expectTTL(t *testing.T, c *testrig.Conn, key string, want int) {
	t.Helper()
	reply := c.Ask("mg " + key + " t\r\n")
	if ttl, err := strconv.Atoi(strings.TrimPrefix(reply, "HD t")); err != nil || ttl > want || ttl < want-clockSlackSeconds {
		t.Errorf("%s: got %q, want a TTL of %d", key, reply, want)
	}
}

func TestGutterCapsTheTTL(t *testing.T) {
	t.Parallel()
	c := startFleet(t, 1).route(t, `{"type": "FailoverWithExptimeRoute", "normal": "PoolRoute|dead", "failover": "PoolRoute|a"}`, deadPool(t))
	for asked, want := range map[int64]int{0: 60, 30: 30, 1000: 60, 4_000_000_000: 60} {
		c.Exchange(setCommand("k", asked, "v"), "STORED\r\n")
		expectTTL(t, c, "k", want)
	}
}

func TestWarmUpFillsColdMisses(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	c := f.route(t, `{"type": "WarmUpRoute", "cold": "PoolRoute|b", "warm": "PoolRoute|a", "exptime": 300}`)
	f[0].Dial(t).Exchange("set k 7 0 1\r\nv\r\nset j 8 0 1\r\nw\r\n", "STORED\r\nSTORED\r\n")
	c.Exchange("get absent k\r\nmg j v f\r\n", "VALUE k 7 1\r\nv\r\nEND\r\nVA 1 f8\r\nw\r\n")
	expectTTL(t, f[1].Dial(t), "k", 300)
}

func TestCommandsOnAKeyKeepTheirOrderOnEveryRoute(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	var requests, replies string
	for i := range 200 {
		key := fmt.Sprint("key", i%5)
		requests += fmt.Sprintf("set %s 0 0 3 noreply\r\n%d\r\nappend %[1]s 0 0 1 noreply\r\n0\r\nma %[1]s q\r\nget %[1]s\r\n", key, 100+i)
		requests += fmt.Sprintf("delete %s noreply\r\nget %[1]s\r\n", key)
		replies += valueBlock(key, fmt.Sprint(100+i, "1")) + "END\r\nEND\r\n"
	}
	for _, route := range []string{
		`"PoolRoute|all"`, `"AllSyncRoute|Pool|all"`, `"MissFailoverRoute|Pool|all"`,
		`{"type": "FailoverRoute", "children": ["PoolRoute|dead", "PoolRoute|all"]}`,
		`{"type": "WarmUpRoute", "cold": "PoolRoute|b", "warm": "NullRoute"}`,
	} {
		f.route(t, route, deadPool(t)).Exchange(requests, replies)
	}
}

func TestRoutingPrefixPicksTheRouteAndIsDropped(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c := testrig.StartRouter(t, patience, "-R", "/eu/a/", "--config-str", "{"+f.pools(`"whole": {"servers": ["$2"], "keep_routing_prefix": true}`)+
		`, "routes": {"/eu/a/": "PoolRoute|a", "/eu/b/": "PoolRoute|b", "/us/a/": "PoolRoute|whole"}}`).Dial(t)
	for _, key := range []string{"plain", "/eu/b/second", "/us/a/kept", "/eu/*/both"} {
		set(c, key, "v")
		expectValue(c, key, "v")
	}
	f.expectHolders(t, "plain", "0")
	f.expectHolders(t, "second", "1")
	f.expectHolders(t, "/us/a/kept", "2")
	testrig.WaitFor(t, "the broadcast", func() bool { return f.holders(t, "both") == "01" })
}

func TestKeyKeepsItsOrderWithAndWithoutItsPrefix(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	c := testrig.StartRouter(t, patience, "-R", "/eu/a/", "--config-str", "{"+f.pools()+
		`, "routes": {"/eu/a/": {"type": "WarmUpRoute", "cold": "PoolRoute|a", "warm": "PoolRoute|b"}}}`).Dial(t)
	set(f[1].Dial(t), "k", "v")
	c.Exchange("get k\r\ndelete /eu/a/k\r\n", valueBlock("k", "v")+"END\r\nDELETED\r\n")
	f.expectHolders(t, "k", "1")
}

func TestOnlyTheTextBeforeAHashStopIsHashed(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c := f.route(t, `"PoolRoute|all"`)
	set(c, "user", "v")
	for i := range 20 {
		key := fmt.Sprint("user|#|", i)
		set(c, key, "v")
		f.expectHolders(t, key, f.holders(t, "user"))
	}
}
