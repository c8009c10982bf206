package cluster

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func TestACrowdMovesToTheHotTierAndBack(t *testing.T) {
	c := startHot(t, 3, 2)
	first, second := c.StartRouter(patience), c.StartRouter(patience)
	crowd := startCrowd(t, 10, connect(t, first.Addr), connect(t, second.Addr))
	c.awaitShares(t, crowd, 0.1, 0.6)

	listed := c.owner.Dial(t).Stats("hotkeys")
	if listed["1:key"] != hotKey || !strings.Contains(listed["1:holders"], c.tier[0].Addr) {
		t.Errorf("the owner lists %v", listed)
	}
	listed = first.Dial(t).Stats("hotkeys")
	if listed["1:key"] != hotKey || listed["1:hits"] == "0" {
		t.Errorf("a router lists %v", listed)
	}
	testrig.WaitFor(t, "a renewal", func() bool { return counter(t, c.owner.Server, "hot_renewals") > 0 })

	crowd.finish(t)
	for _, n := range c.tier {
		awaitCounter(t, n.Server, "curr_items", 0)
	}
	awaitCounter(t, c.owner.Server, "hot_keys", 0)
	awaitCounter(t, second, "hot_keys", 0)
}

func TestWithoutATierTheOtherNodesShareACrowdOfGoClients(t *testing.T) {
	c := startHot(t, 5, 0)
	var clients []multiGetter
	for range 8 {
		follower, err := client.New(client.Options{Join: c.Addrs(), Timeout: testrig.Timeout})
		testrig.Must(t, err)
		t.Cleanup(func() { _ = follower.Close() })
		clients = append(clients, follower)
	}
	crowd := startCrowd(t, 2, clients...)
	c.awaitShares(t, crowd, 0.35, 0.35)
	crowd.finish(t)
}

// pin has the key promoted, and returns once the router is reading its copies.
func (c *hotCluster) pin(t *testing.T, router *testrig.Server) {
	t.Helper()
	conn := router.Dial(t)
	conn.Exchange("hotkey pin "+hotKey+"\r\nmn\r\n", "OK\r\nMN\r\n")
	awaitCounter(t, c.owner.Server, "hot_copies", int64(len(c.tier)))
	testrig.WaitFor(t, "a read of a copy", func() bool {
		return conn.Ask("mg "+hotKey+"\r\n") == "HD" && conn.Counter("hot_hits")+conn.Counter("hot_near_hits") > 0
	})
}

func TestCopiesFollowEveryKindOfChange(t *testing.T) {
	c := startHot(t, 2, 1)
	router := c.StartRouter(patience)
	c.pin(t, router)
	owner := c.owner.Dial(t)
	holder := c.tier[0].Dial(t)
	routed := router.Dial(t)
	const look = "mg " + hotKey + " s f c\r\n"
	replica := placement(t, c.Cluster)(hotKey)[1].Dial(t)
	for _, change := range []struct {
		through *testrig.Conn
		command string
	}{
		{owner, "set K 7 0 2\r\n10"}, {routed, "incr K 990"}, {replica, "append K 0 0 1\r\nx"}, {owner, "delete K"},
		{routed, "add K 0 0 1\r\na"}, {owner, "touch K -1"}, {owner, "set K 0 0 1\r\nb"}, {replica, "flush_all"},
	} {
		before := owner.Ask(look)
		change.through.Ask(strings.Replace(change.command, "K", hotKey, 1) + "\r\n")
		testrig.WaitFor(t, "the copy to follow "+change.command, func() bool {
			after := owner.Ask(look)
			return after != before && holder.Ask(look) == after && replica.Ask(look) == after
		})
	}

	c.set(t, "stale")
	owner.Exchange("md "+hotKey+" I\r\n", "HD\r\n")
	testrig.WaitFor(t, "the stale copy to be hidden", func() bool { return holder.Ask("mg "+hotKey+"\r\n") == "EN" })

	routed.Exchange("hotkey unpin "+hotKey+"\r\n", "OK\r\n")
	awaitCounter(t, c.tier[0].Server, "hot_copies_held", 0)
}

func TestEveryDialectReadsCopiesWithTheOwnersToken(t *testing.T) {
	c := startHot(t, 2, 1)
	router := c.StartRouter(patience)
	c.pin(t, router)
	token := strings.TrimPrefix(c.owner.Dial(t).Ask("mg "+hotKey+" c\r\n"), "HD c")
	text, packets := router.Dial(t), router.Dial(t)
	testrig.WaitFor(t, "four reads that all go to the copy", func() bool {
		before := text.Counter("hot_hits")
		text.Exchange("get absent "+hotKey+"\r\n", "VALUE "+hotKey+" 0 5\r\nfirst\r\nEND\r\n")
		text.Exchange("gets "+hotKey+"\r\n", "VALUE "+hotKey+" 0 5 "+token+"\r\nfirst\r\nEND\r\n")
		text.Exchange("mg "+hotKey+" v c\r\n", "VA 5 c"+token+"\r\nfirst\r\n")
		packets.Send(testrig.Packet{Key: hotKey}.Wire())
		if got := packets.Packet(); got.Value != "first" || fmt.Sprint(got.CAS) != token {
			t.Fatalf("got %v", got)
		}
		return text.Counter("hot_hits") == before+4
	})
	text.Exchange("cas "+hotKey+" 0 0 1 "+token+"\r\nv\r\n", "STORED\r\n")
}

func TestAConnectionReadsItsOwnWritesOfAHotKey(t *testing.T) {
	c := startHot(t, 2, 2)
	for _, args := range [][]string{{patience}, {patience, "--near-cache=1m"}} {
		router := c.StartRouter(args...)
		c.pin(t, router)
		crowd, conn := startCrowd(t, 5, connect(t, router.Addr)), router.Dial(t)
		follower, err := client.New(client.Options{Join: c.Addrs(), Timeout: testrig.Timeout, NearCache: time.Duration(len(args)-1) * time.Minute})
		testrig.Must(t, err)
		for i := 100; i < 300; i++ {
			conn.Exchange(fmt.Sprintf("set %s 0 0 3 noreply\r\n%d\r\nmg %[1]s v\r\n", hotKey, i), fmt.Sprintf("VA 3\r\n%d\r\n", i))
			testrig.Must(t, follower.Set(&memcache.Item{Key: hotKey, Value: []byte{byte(i)}}))
			if got, err := follower.Get(hotKey); err != nil || !bytes.Equal(got.Value, []byte{byte(i)}) {
				t.Fatalf("the Go client read %+v, %v after writing %d", got, err, byte(i))
			}
		}
		crowd.finish(t)
		testrig.Must(t, follower.Close())
	}
}

func TestLosingHoldersAndThenTheOwnerCostsNoMiss(t *testing.T) {
	c := startHot(t, 3, 2)
	router := c.StartRouter("--server-timeout=1000")
	crowd := startCrowd(t, 10, connect(t, router.Addr))
	c.awaitShares(t, crowd, 0.1, 0.6)

	c.tier[0].Kill()
	c.awaitShares(t, crowd, 0.1, 1)
	c.tier[1].Kill()
	c.awaitShares(t, crowd, 0.45, 0.45)

	heir := placement(t, c.Cluster)(hotKey)[1]
	c.owner.Freeze(t)
	items{hotKey: "second"}.store(t, connect(t, router.Addr))
	awaitCounter(t, heir.Server, "hot_copies", 1)
	reader := connect(t, router.Addr)
	for range 50 {
		items{hotKey: "second"}.expect(t, reader)
	}
	crowd.finish(t)
}

func TestTheNearCacheAbsorbsACrowdAndTheFeedInvalidatesIt(t *testing.T) {
	c := startHot(t, 2, 0)
	router := c.StartRouter(patience, "--near-cache=1h")
	reader := connect(t, router.Addr)
	crowd := startCrowd(t, 10, reader)
	c.awaitQuiet(t, crowd)
	// The nodes see no reads now, yet the key has to stay promoted to stay fresh.
	renewals := counter(t, c.owner.Server, "hot_renewals")
	testrig.WaitFor(t, "renewals", func() bool { return counter(t, c.owner.Server, "hot_renewals") >= renewals+3 })
	if n := counter(t, c.owner.Server, "hot_promotions"); n != 1 {
		t.Errorf("promoted %d times", n)
	}
	c.set(t, "second")
	testrig.WaitFor(t, "the new value", func() bool { return fetch(t, reader, []string{hotKey})[hotKey] == "second" })
	crowd.finish(t)

	// The router must not keep the right to refill for itself.
	c.owner.Dial(t).Exchange("md "+hotKey+" I\r\n", "HD\r\n")
	conn := router.Dial(t)
	testrig.WaitFor(t, "a client to win the refill", func() bool { return conn.Ask("mg "+hotKey+"\r\n") == "HD X W" })
}

func (c *hotCluster) awaitQuiet(t *testing.T, crowd *load) {
	t.Helper()
	testrig.WaitFor(t, "a round that reaches no node", func() bool {
		before := total(t, c.Running(), "cmd_get")
		crowd.awaitRound(t)
		return total(t, c.Running(), "cmd_get") == before
	})
}

func TestTheNearCacheRelievesStockMemcachedWithinItsTimeAndTheItems(t *testing.T) {
	stock := testrig.StartMemcached(t)
	direct := connect(t, stock.Addr)
	router := testrig.StartRouter(t, "--servers", stock.Addr, patience, hotRate, "--near-cache=500ms")
	fixed, err := client.New(client.Options{Servers: []ring.Server{{Addr: stock.Addr}}, Timeout: testrig.Timeout, NearCache: time.Hour, HotRate: 100})
	testrig.Must(t, err)
	defer fixed.Close()
	for _, reader := range []multiGetter{connect(t, router.Addr), fixed} {
		read := func() string {
			found, err := reader.GetMulti([]string{hotKey})
			testrig.Must(t, err)
			if len(found) == 0 {
				return ""
			}
			return string(found[hotKey].Value)
		}
		testrig.Must(t, direct.Set(&memcache.Item{Key: hotKey, Value: []byte("first"), Expiration: 5}))
		testrig.WaitFor(t, "a hundred reads that spare the server", func() bool {
			before := counter(t, stock, "cmd_get")
			for range 100 {
				read()
			}
			return counter(t, stock, "cmd_get") == before
		})
		items{hotKey: "second"}.store(t, direct)
		testrig.WaitFor(t, "the new value", func() bool { return read() == "second" })
	}
}

func TestAStandaloneNodeListsItsHotKeysHarmlessly(t *testing.T) {
	conn := testrig.StartNode(t).Dial(t)
	testrig.WaitFor(t, "the key to be listed", func() bool {
		conn.Exchange("mg "+base64.StdEncoding.EncodeToString([]byte("a\r\nEND \x1b%"))+" b\r\n", "EN\r\n")
		return conn.Stats("hotkeys")["1:key"] == "a%0D%0AEND%20%1B%25"
	})
	testrig.StartNode(t, "-X").Dial(t).Exchange("stats hotkeys\r\n", "ERROR\r\n")
}
