package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const flushUsage = "CLIENT_ERROR bad command line format.  Usage: flush_prefix <prefix of 1 to 250 bytes> [noreply]\r\n"

var prefixFlushers = []target{node, routedNodes, routedCluster}

func TestFlushPrefixRemovesOnlyEarlierItemsWithThePrefix(t *testing.T) {
	forEach(t, prefixFlushers, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		gone := []string{"user:1", "user:1:name", "user:10", "user:1" + strings.Repeat("k", 244)}
		kept := []string{"user:", "user:2", "User:1", "auser:1"}
		for _, key := range append(gone, kept...) {
			set(c, key, "old")
		}
		c.Exchange("flush_prefix user:1\r\nadd user:1:name 0 0 3\r\nnew\r\n", "OK\r\nSTORED\r\n")
		c.Exchange("get "+strings.Join(gone, " ")+"\r\n", valueBlock("user:1:name", "new")+"END\r\n")
		c.Exchange("touch user:1 9\r\nappend user:10 0 0 1\r\nx\r\n", "NOT_FOUND\r\nNOT_STORED\r\n")
		for _, key := range kept {
			expectValue(c, key, "old")
		}
		c.Exchange("flush_prefix user: noreply\r\nget user:2 user:1:name\r\n", "END\r\n")
		expectValue(c, "User:1", "old")
		if all, prefixes := c.Counter("cmd_flush"), c.Counter("cmd_flush_prefix"); all != 0 || prefixes != 2 {
			t.Errorf("the stats count %d of flush_all and %d of flush_prefix", all, prefixes)
		}
	})
}

func TestAMalformedFlushPrefixRemovesNothing(t *testing.T) {
	forEach(t, prefixFlushers, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		set(c, "key", "v")
		for _, arguments := range []string{"", "  ", " k other", " k 10", " " + strings.Repeat("k", 251)} {
			c.Exchange("flush_prefix"+arguments+"\r\n", flushUsage)
		}
		c.Send("flush_prefix k other noreply\r\n")
		expectValue(c, "key", "v")
	})
}

func TestFlushPrefixIsRefusedWhereFlushAllIs(t *testing.T) {
	t.Parallel()
	closed, open := testrig.StartNode(t, "-F"), testrig.StartNode(t)
	for _, s := range []*testrig.Server{
		closed,
		testrig.StartRouter(t, patience, "--servers", open.Addr),
		testrig.StartRouter(t, patience, "--servers", closed.Addr, "--enable-flush-cmd"),
	} {
		c := s.Dial(t)
		set(c, "key", "v")
		c.Exchange("flush_prefix k\r\n", "CLIENT_ERROR flush_prefix not allowed\r\n")
		expectValue(c, "key", "v")
	}
}

func TestFlushPrefixOverMemcachedSaysThatItDidNothing(t *testing.T) {
	t.Parallel()
	servers := testrig.StartMemcached(t).Addr + "," + testrig.StartNode(t).Addr
	c := testrig.StartRouter(t, patience, "--servers", servers, "--enable-flush-cmd").Dial(t)
	for range 5 { // more than it takes to mark a server down
		c.Exchange("flush_prefix k\r\n", "SERVER_ERROR a server does not know flush_prefix, and has kept its items\r\n")
	}
	if down := c.Counter("num_servers_down"); down != 0 {
		t.Errorf("%d servers are down", down)
	}
}

func TestFlushedItemsGiveTheirMemoryBackUnasked(t *testing.T) {
	t.Parallel()
	c := testrig.StartNode(t).Dial(t)
	for i := range 100 {
		set(c, fmt.Sprint(i%2, ":", i), "v")
	}
	c.Exchange("flush_prefix 0:\r\n", "OK\r\n")
	waitForStat(t, c, "pending_prefixes", 0)
	if items := c.Counter("curr_items"); items != 50 || holds(c, "0:0") {
		t.Errorf("%d items are left", items)
	}
	if events := fmt.Sprint(c.Stats("events")); !strings.Contains(events, "keys that start with 0:") {
		t.Errorf("the timeline is %s", events)
	}
}

// A member keeps each prefix pending for ten seconds, however quick its sweep is.
func TestTooManyPendingPrefixesAreRefused(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	c := testrig.StartCluster(t, 1).Nodes[0].Dial(t)
	set(c, "key", "v")
	var flushes strings.Builder
	for i := range 1024 {
		fmt.Fprintf(&flushes, "flush_prefix %d noreply\r\n", i)
	}
	c.Exchange(flushes.String()+"flush_prefix k\r\nflush_prefix 7\r\n", "SERVER_ERROR 1024 prefixes are being flushed already; try again soon\r\nOK\r\n")
	expectValue(c, "key", "v")
	testrig.WaitFor(t, "room for a prefix", func() bool { return c.Ask("flush_prefix k\r\n") == "OK" })
	c.Exchange("get key\r\n", "END\r\n")
}

func TestFlushPrefixVoidsOnlyThePromisesOfItsKeys(t *testing.T) {
	forEach(t, prefixFlushers, func(t *testing.T, tg target) {
		s := tg.start(t)
		c := s.Dial(t)
		c.Exchange("mg a:1 N60\r\nmg b:1 N60\r\n", "HD W\r\nHD W\r\n")
		flushed, other := s.Dial(t), s.Dial(t)
		flushed.Send("mg a:1 N60 w60000\r\n")
		other.Send("mg b:1 v N60 w60000\r\n")
		waitForStat(t, c, "promise_waits", 2)
		c.Exchange("flush_prefix a:\r\n", "OK\r\n")
		flushed.Expect("HD W\r\n")
		set(c, "b:1", "v")
		other.Expect("VA 1\r\nv\r\n")
	})
}

func TestAServerThatMissedAFlushPrefixIsSentItBeforeItIsUsed(t *testing.T) {
	t.Parallel()
	server := testrig.StartNode(t)
	c := testrig.StartRouter(t, "--servers", server.Addr, "--enable-flush-cmd", "--timeouts-until-tko=1").Dial(t)
	direct := server.Dial(t)
	set(direct, "a:1", "old")
	set(direct, "b:1", "kept")
	thaw := server.Freeze(t)
	expectServerError(t, c, "flush_prefix other\r\n")
	expectServerError(t, c, "flush_prefix a:\r\n") // The server is down by now, so this one is not even sent.
	thaw()
	testrig.WaitFor(t, "the server's return", func() bool { return holds(c, "b:1") })
	c.Exchange("get a:1\r\n", "END\r\n")
}

func TestARouterLogsAMissedFlushThatItsServerRefuses(t *testing.T) {
	t.Parallel()
	server := testrig.StartNode(t, "-F")
	router := testrig.StartRouter(t, "--servers", server.Addr, "--enable-flush-cmd")
	thaw := server.Freeze(t)
	expectServerError(t, router.Dial(t), "flush_prefix k\r\n")
	thaw()
	waitForLog(t, router, "refuses a flush that it missed")
}

func TestFlushPrefixUnderAConfigNeverClaimsWhatItCannotDo(t *testing.T) {
	t.Parallel()
	server := testrig.StartNode(t)
	c := testrig.StartRouter(t, patience, "--enable-flush-cmd", "-R", "/east/main/", "--config-str", eastConfig(server.Addr)).Dial(t)
	set(c, "/east/main/key", "v")
	for _, prefix := range []string{"/", "/east/m", "/east/main/", "/*/*/k"} {
		c.Exchange("flush_prefix "+prefix+"\r\n", "CLIENT_ERROR flush_prefix needs a whole routing prefix without a *, and some text after it\r\n")
	}
	expectValue(c, "key", "v")
	c.Exchange("flush_prefix /east/main/k\r\nget key\r\n", "OK\r\nEND\r\n")

	c = testrig.StartRouter(t, patience, "--enable-flush-cmd", "--config-str", fmt.Sprintf(
		`{"pools": {"A": {"servers": [%q]}}, "route": {"type": "ModifyKeyRoute", "target": "PoolRoute|A", "ensure_key_prefix": "app:"}}`, server.Addr)).Dial(t)
	c.Exchange("flush_prefix k\r\n", "SERVER_ERROR flush_prefix cannot find the keys that a ModifyKeyRoute has changed\r\n")
}
