package cluster

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const allowFlush = "--enable-flush-cmd"

func (it items) expectGone(t *testing.T, s *testrig.Server) {
	t.Helper()
	if found := fetch(t, connect(t, s.Addr), it.keys()); len(found) > 0 {
		t.Fatalf("%s has %d flushed items, such as %s", s.Addr, len(found), found.keys()[0])
	}
}

func TestAPrefixIsFlushedThoughOneMemberIsDeadAndAnotherFrozen(t *testing.T) {
	for name, flush := range map[string]func(*testing.T, *testrig.Server, *client.Client){
		"through a router": func(t *testing.T, router *testrig.Server, _ *client.Client) {
			router.Dial(t).Exchange("flush_prefix gone:\r\n", "OK\r\n")
		},
		"by the Go client": func(t *testing.T, _ *testrig.Server, follower *client.Client) {
			testrig.Must(t, follower.FlushPrefix("gone:"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := testrig.StartCluster(t, 4, "--copies=3")
			router, impatient := c.StartRouter(patience), c.StartRouter(allowFlush, "--server-timeout=1000")
			follower, err := client.New(client.Options{Join: c.Addrs(), Timeout: time.Second})
			testrig.Must(t, err)
			defer follower.Close()
			gone, kept := newItems("gone:", keyCount, "old"), newItems("kept:", keyCount, "old")
			gone.store(t, connect(t, router.Addr))
			kept.store(t, connect(t, router.Addr))
			gone.awaitCopies(t, c, 3)
			kept.awaitCopies(t, c, 3)

			flush(t, impatient, follower) // This opens the connections in which the next will wait.
			gone.store(t, connect(t, router.Addr))
			gone.awaitCopies(t, c, 3)

			c.Nodes[0].Kill()
			thaw := c.Nodes[1].Freeze(t)
			flush(t, impatient, follower)
			gone.expectGone(t, impatient)
			later := newItems("gone:later", 20, "new")
			later.store(t, connect(t, impatient.Addr))
			thaw()
			gone.expectGone(t, c.Nodes[1].Server)
			c.Restart(c.Nodes[0])
			c.AwaitReady()
			for _, n := range c.Nodes {
				gone.expectGone(t, n.Server)
			}
			kept.expect(t, connect(t, router.Addr))
			later.expect(t, connect(t, router.Addr))
		})
	}
}

func TestAFlushAtOneNodeReachesHotCopiesAndEveryNearCache(t *testing.T) {
	c := startHot(t, 2, 1)
	router := c.StartRouter(patience, "--near-cache=1h")
	c.pin(t, router)
	placement(t, c.Cluster)(hotKey)[1].Dial(t).Exchange("flush_prefix "+hotKey[:3]+"\r\n", "OK\r\n")
	for _, s := range []*testrig.Server{c.owner.Server, c.tier[0].Server, router} {
		conn := s.Dial(t)
		testrig.WaitFor(t, "the item to go", func() bool { return conn.Ask("mg "+hotKey+"\r\n") == "EN" })
	}
}

func TestTheMembersCopiesOfOneFlushWakeWaitersOnce(t *testing.T) {
	c := testrig.StartCluster(t, 3)
	router := c.StartRouter(patience, allowFlush)
	conn := router.Dial(t)
	for round := range 10 {
		key := fmt.Sprint("page:", round)
		conn.Exchange("mg "+key+" N60\r\n", "HD W\r\n")
		waiter := router.Dial(t)
		waiter.Send("mg " + key + " c N60 w60000\r\n")
		awaitCounter(t, placement(t, c)(key)[0].Server, "curr_waiters", 1)
		conn.Exchange("flush_prefix "+key+"\r\n", "OK\r\n")
		token := strings.TrimPrefix(strings.Fields(waiter.Line())[1], "c")
		conn.Exchange("cas "+key+" 0 0 1 "+token+"\r\nv\r\n", "STORED\r\n")
	}
}

func TestFlushPrefixIsRefusedUntilEveryMemberIsUpgraded(t *testing.T) {
	c := testrig.NewCluster(t)
	c.Plan("127.0.0.1", nil).Program = testrig.ReleasedBinary(t, testrig.FirstRelease)
	c.Restart(c.Nodes[0])
	c.Add()
	router := c.StartRouter(patience, allowFlush)
	follower, err := client.New(client.Options{Join: c.Addrs(), Timeout: testrig.Timeout})
	testrig.Must(t, err)
	defer follower.Close()
	values := newItems("key", keyCount, "old")
	values.store(t, connect(t, router.Addr))

	c.Nodes[1].Dial(t).Exchange("flush_prefix key\r\n", "SERVER_ERROR a member is too old to know flush_prefix\r\n")
	if reply := router.Dial(t).Ask("flush_prefix key\r\n"); !strings.HasPrefix(reply, "SERVER_ERROR") || !strings.Contains(reply, "know flush_prefix") {
		t.Errorf("the router answered %q", reply)
	}
	if err := follower.FlushPrefix("key"); err == nil || !strings.Contains(err.Error(), "know flush_prefix") {
		t.Errorf("the Go client gave %v", err)
	}
	if err := follower.FlushPrefix(""); !errors.Is(err, memcache.ErrMalformedKey) {
		t.Errorf("for an empty prefix, the Go client gave %v", err)
	}
	values.expect(t, connect(t, router.Addr))

	testrig.Must(t, c.Nodes[0].Stop())
	c.Nodes[0].Program = ""
	c.Restart(c.Nodes[0])
	c.AwaitReady()
	router.Dial(t).Exchange("flush_prefix key\r\n", "OK\r\n")
	values.expectGone(t, router)
}
