package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// example starts a router on one of the manual's configs, with f as its three servers.
func (f fleet) example(t *testing.T, name string, args ...string) *testrig.Conn {
	text, err := os.ReadFile("../../../docs/examples/" + name)
	testrig.Must(t, err)
	config := strings.NewReplacer("127.0.0.1:11301", f[0].Addr, "127.0.0.1:11302", f[1].Addr, "127.0.0.1:11303", f[2].Addr).Replace(string(text))
	return testrig.StartRouter(t, append([]string{patience, "--config-str", config}, args...)...).Dial(t)
}

func TestInTheWarmUpExampleADeleteThatWorkedSaysSo(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c := f.example(t, "warmup.json")
	set(c, "new", "v")
	set(f[0].Dial(t), "old", "v")
	set(f[0].Dial(t), "both", "v")
	set(c, "both", "v")
	for _, key := range []string{"new", "old", "both"} {
		c.Exchange("delete "+key+"\r\n", "DELETED\r\n")
		f.expectHolders(t, key, "")
	}
	c.Exchange("delete neither\r\n", "NOT_FOUND\r\n")
	f[0].Kill()
	set(c, "new", "v")
	expectServerError(t, c, "delete new\r\n")
}

func TestAShadowGetsCopiesAndHasNoSayInReplies(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c, trial := f.example(t, "shadow.json", "--enable-flush-cmd"), f[2].Dial(t)
	set(c, "k", "v")
	testrig.WaitFor(t, "the copy", func() bool { return holds(trial, "k") })
	set(trial, "k", "other")
	expectValue(c, "k", "v")
	testrig.WaitFor(t, "a count of the live servers alone", func() bool {
		return c.Counter("num_servers_counted") == 2 && c.Counter("curr_items") == 1
	})
	c.Exchange("flush_all\r\n", "OK\r\n")
	testrig.WaitFor(t, "the shadow to be flushed", func() bool { return !holds(trial, "k") })
	f[2].Kill()
	set(c, "k", "v")
	c.Exchange("delete k\r\nflush_all\r\n", "DELETED\r\nOK\r\n")
	c.Exchange("lru_crawler metadump all\r\n", "END\r\n")
}

func TestAFrozenShadowDelaysNobodyAndItsCopiesAreBounded(t *testing.T) {
	t.Parallel()
	const limit, batch, batches = 4096, 1000, 5
	f := startFleet(t, 3)
	c := f.example(t, "shadow.json", "--server-timeout=600000")
	thaw := f[2].Freeze(t)
	for range batches {
		c.Exchange(strings.Repeat(setCommand("k", 0, "v"), batch), strings.Repeat("STORED\r\n", batch))
	}
	if got := c.Counter("shadows_dropped"); got != batch*batches-limit {
		t.Errorf("%d copies were dropped, want %d", got, batch*batches-limit)
	}
	thaw()
	trial := f[2].Dial(t)
	testrig.WaitFor(t, "copies to flow again", func() bool {
		set(c, "later", "v")
		return holds(trial, "later")
	})
}

func TestAllMajorityGivesTheCommonestReplyWithoutWaitingForTheRest(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c := f.route(t, `"AllMajorityRoute|Pool|all"`)
	set(f[0].Dial(t), "one", "v")
	set(f[0].Dial(t), "two", "v")
	set(f[1].Dial(t), "two", "v")
	c.Exchange("get one two\r\n", valueBlock("two", "v")+"END\r\n")
	// A tie goes to the worse reply.
	f.route(t, `{"type": "AllMajorityRoute", "children": ["Pool|a", "Pool|b"]}`).Exchange("get one\r\n", "END\r\n")
	f[2].Freeze(t)
	set(c, "k", "v")
}

func TestModifyKeyChangesTheKeyOnlyForTheServer(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	for _, tc := range []struct{ settings, key, stored string }{
		{`"ensure_key_prefix": "p:"`, "one", "p:one"},
		{`"ensure_key_prefix": "p:"`, "p:two", "p:two"},
		{`"ensure_key_prefix": "p:", "modify_inplace": true`, "three", "p:ree"},
		{`"ensure_key_prefix": "p:", "modify_inplace": true`, "4", "p:4"},
		{`"ensure_key_prefix": "p:", "replace_key_prefix": "old:", "set_key_suffix": "!"`, "/././old:five", "/././p:five!"},
		{`"set_routing_prefix": "/x/y"`, "/././six", "/x/y/six"},
		{`"set_routing_prefix": ""`, "/././seven", "seven"},
	} {
		c := f.route(t, `{"type": "ModifyKeyRoute", "target": "PoolRoute|whole", `+tc.settings+`}`,
			`"whole": {"servers": ["$0"], "keep_routing_prefix": true}`)
		set(c, tc.key, "v")
		f.expectHolders(t, tc.stored, "0")
		expectValue(c, tc.key, "v")
		c.Exchange("mg "+tc.key+" k\r\n", "HD k"+tc.key+"\r\n")
	}
}

func TestAModifiedKeyIsHashedAndMustBeValid(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	c, plain := f.route(t, `{"type": "ModifyKeyRoute", "target": "PoolRoute|all", "ensure_key_prefix": "p:"}`), f.route(t, `"PoolRoute|all"`)
	for i := range 20 {
		set(c, fmt.Sprint(i), "v")
		expectValue(plain, fmt.Sprint("p:", i), "v")
		holder := f[f.holders(t, fmt.Sprint("p:", i))[0]-'0']
		expectValue(c, fmt.Sprintf("__mcrouter__.route(get,%d)", i), holder.Addr)
	}
	expectServerError(t, c, setCommand(strings.Repeat("k", 249), 0, "v"))
}

func TestModifyExptimeSetsOrShortensTheTTL(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	for action, wants := range map[string][3]int{"set": {100, 100, 100}, "min": {100, 50, 100}} {
		c := f.route(t, `{"type": "ModifyExptimeRoute", "target": "PoolRoute|a", "exptime": 100, "action": "`+action+`"}`)
		for i, asked := range []int64{0, 50, 1000} {
			c.Exchange(setCommand("k", asked, "v"), "STORED\r\n")
			expectTTL(t, c, "k", wants[i])
			c.Exchange(fmt.Sprintf("touch k %d\r\n", asked), "TOUCHED\r\n")
			expectTTL(t, c, "k", wants[i])
		}
		c.Exchange("ms meta 1\r\nv\r\n", "HD\r\n")
		expectTTL(t, c, "meta", 100)
		c.Exchange("ma "+action+" N0\r\n", "HD\r\n")
		expectTTL(t, c, action, 100)
	}
}

func TestAFailedChildLeavesNoMarkOnTheRequest(t *testing.T) {
	t.Parallel()
	c := startFleet(t, 1).route(t, `{"type": "FailoverRoute", "children": [
		{"type": "FailoverWithExptimeRoute", "normal": "ErrorRoute", "failover": "ErrorRoute"},
		{"type": "ModifyKeyRoute", "target": "ErrorRoute", "ensure_key_prefix": "p:"},
		"PoolRoute|a"]}`)
	c.Exchange(setCommand("k", 1000, "v"), "STORED\r\n")
	expectTTL(t, c, "k", 1000)
}

func TestFailoverLimitAllowsABurstAndThenAShareOfRequests(t *testing.T) {
	t.Parallel()
	const limited = `{"type": "FailoverRoute", "children": [%q, "PoolRoute|a"], "failover_limit": {"rate": 0.25, "burst": 2}}`
	f := startFleet(t, 1)
	c, got := f.route(t, fmt.Sprintf(limited, "ErrorRoute")), ""
	for range 12 {
		got += map[bool]string{true: "+", false: "-"}[c.Ask(setCommand("k", 0, "v")) == "STORED"]
	}
	if want := "++--+---+---"; got != want {
		t.Errorf("the requests that failed over are %s, want %s", got, want)
	}
	// Only the first request costs a token. After it, the server is known to be down.
	c = f.route(t, fmt.Sprintf(limited, "PoolRoute|dead"), deadPool(t))
	for range 12 {
		set(c, "k", "v")
	}
}

func TestAWarmUpWithdrawsItsCopyOfAKeyThatWasDeletedMeanwhile(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	c := f.route(t, `{"type": "WarmUpRoute", "cold": "PoolRoute|b", "warm": "PoolRoute|vanishing", "exptime": 300}`,
		fmt.Sprintf(`"vanishing": {"servers": [%q]}`, serveEach(t, deleteAfterFirstRead(t, f[0]))))
	set(f[0].Dial(t), "k", "v")
	cold := f[1].Dial(t)

	expectValue(c, "k", "v")
	testrig.WaitFor(t, "the copy to be made and withdrawn", func() bool { return cold.Counter("cmd_set") == 1 && !holds(cold, "k") })
}

// deleteAfterFirstRead relays to a server, and has it delete the key k right after a read of its value.
func deleteAfterFirstRead(t *testing.T, server *testrig.Server) func(net.Conn) {
	return func(client net.Conn) {
		conn, err := net.Dial("tcp", server.Addr)
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		go func() { _, _ = io.Copy(client, conn) }()
		for lines := bufio.NewScanner(client); lines.Scan(); {
			request := lines.Text() + "\r\n"
			if strings.HasPrefix(request, "mg ") && slices.Contains(strings.Fields(request), "v") {
				request += "delete k noreply\r\n"
			}
			_, _ = io.WriteString(conn, request) // a failure shows at the router
		}
	}
}

func TestAFailedReadThatWouldExpireItsItemIsAMissedWrite(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	c := testrig.StartRouter(t, "--servers", f[0].Addr, "-t", "500").Dial(t)
	set(c, "k", "old")
	thaw := f[0].Freeze(t)
	expectServerError(t, c, "delete other\r\n")
	c.Exchange("gat -1 k\r\n", "END\r\n")
	thaw()
	waitForReplay(t, c, f[0].Addr)
	f.expectHolders(t, "k", "")
}
