package client_test

import (
	"fmt"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
	"go.uber.org/goleak"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func join(t *testing.T, o client.Options, addrs ...string) *client.Client {
	t.Helper()
	o.Join = addrs
	return newClient(t, o)
}

// someKeys are enough for each of a few nodes to own some.
var someKeys = func() (keys []string) {
	for i := range 100 {
		keys = append(keys, fmt.Sprint("key", i))
	}
	return keys
}()

func setAll(t *testing.T, c *client.Client, value string) {
	t.Helper()
	for _, key := range someKeys {
		expect(t, c.Set(item(key, value)), nil)
	}
}

func getEach(t *testing.T, c *client.Client, want string) {
	t.Helper()
	for _, key := range someKeys {
		if got, err := c.Get(key); err != nil || string(got.Value) != want {
			t.Fatalf("%s: got %+v, %v; want %q", key, got, err, want)
		}
	}
}

func getTogether(t *testing.T, c *client.Client) map[string]*memcache.Item {
	t.Helper()
	items, err := c.GetMulti(someKeys)
	if err != nil || len(items) != len(someKeys) {
		t.Fatalf("got %d of %d items, and error %v", len(items), len(someKeys), err)
	}
	return items
}

func counter(t *testing.T, node *testrig.Node, name string) int64 {
	t.Helper()
	conn := node.Dial(t)
	defer conn.Close()
	return conn.Counter(name)
}

// fill returns once every key has two copies.
func fill(t *testing.T, cluster *testrig.Cluster, c *client.Client, value string) {
	t.Helper()
	setAll(t, c, value)
	testrig.WaitFor(t, "the copies", func() bool {
		var items int64
		for _, node := range cluster.Nodes {
			items += counter(t, node, "curr_items")
		}
		return items == int64(2*len(someKeys))
	})
}

// readUntilUsed checks every key over and over, until node has served some.
func readUntilUsed(t *testing.T, c *client.Client, node *testrig.Node, want string) {
	t.Helper()
	before := counter(t, node, "get_hits")
	testrig.WaitFor(t, "the node to be read", func() bool {
		getEach(t, c, want)
		return counter(t, node, "get_hits") > before
	})
}

func TestKeysAndTokensOutliveTheNodeThatWasJoined(t *testing.T) {
	cluster := testrig.StartCluster(t, 3)
	seed := cluster.Nodes[0]
	single, multi, writer := join(t, client.Options{}, seed.Addr), join(t, client.Options{}, seed.Addr), join(t, client.Options{}, seed.Addr)
	fill(t, cluster, single, "old")
	getTogether(t, multi)
	items := getTogether(t, writer)

	seed.Kill()
	getTogether(t, multi)
	getEach(t, single, "old")
	for _, read := range items {
		read.Value = []byte("new")
		expect(t, writer.CompareAndSwap(read), nil)
	}

	cluster.Restart(seed)
	readUntilUsed(t, writer, seed, "new")
}

func TestAFrozenNodeIsPassedOverUntilItHasCaughtUp(t *testing.T) {
	cluster := testrig.StartCluster(t, 3)
	frozen := cluster.Nodes[1]
	c := join(t, client.Options{Timeout: time.Second}, cluster.Nodes[0].Addr)
	fill(t, cluster, c, "old")

	expect(t, frozen.Signal(syscall.SIGSTOP), nil)
	getEach(t, c, "old")
	setAll(t, c, "new")
	expect(t, frozen.Signal(syscall.SIGCONT), nil)
	readUntilUsed(t, c, frozen, "new")
}

func TestAResizeCostsNoMiss(t *testing.T) {
	cluster := testrig.StartCluster(t, 2)
	c := join(t, client.Options{}, cluster.Nodes[0].Addr)
	fill(t, cluster, c, "v")
	readUntilUsed(t, c, cluster.Add(), "v")

	leaver := cluster.Nodes[0]
	expect(t, leaver.Signal(syscall.SIGTERM), nil)
	testrig.WaitFor(t, "the node to leave", func() bool {
		getEach(t, c, "v")
		return len(cluster.Running()) == 2 && c.Ping() == nil
	})
}

func TestReadsStayInTheirZoneAndWritesGoToOwners(t *testing.T) {
	cluster := testrig.NewCluster(t)
	near, far := cluster.Add("--zone", "near"), cluster.Add("--zone", "far")
	cluster.AwaitReady()
	c := join(t, client.Options{ReadFrom: client.ReadSameZone, Zone: "near"}, far.Addr)
	fill(t, cluster, c, "v")
	if counter(t, near, "cmd_set") == 0 || counter(t, far, "cmd_set") == 0 {
		t.Error("one node took all the writes")
	}
	testrig.WaitFor(t, "a pass that reads only the near node", func() bool { // a stall sends reads afar
		before := counter(t, far, "cmd_get")
		getEach(t, c, "v")
		getTogether(t, c)
		return counter(t, far, "cmd_get") == before
	})
	near.Kill()
	getEach(t, c, "v")
}

func TestAGuardedClusterIsFollowedWithTheRightLogin(t *testing.T) {
	authority := testrig.NewAuthority(t)
	leaf := authority.Issue(t, "node")
	node := testrig.NewCluster(t).Add("-Y", testrig.TempFile(t, "app:secret\n"), "-Z", "-o", "ssl_chain_cert="+testrig.TempFile(t, leaf.CertPEM+leaf.KeyPEM))
	o := client.Options{TLS: authority.ClientConfig(nil), User: "app", Password: "wrong", Timeout: time.Second}
	stranger := join(t, o, node.Addr)
	o.Password = "secret"
	o.Timeout = 0
	expect(t, join(t, o, node.Addr).Set(item("k", "v")), nil)
	err := stranger.Set(item("k", "v"))
	expect(t, err, memcache.ErrNoServers)
	expect(t, err, client.ErrLoginFailed)
}

func TestCloseEndsEveryGoroutine(t *testing.T) {
	members := startFakeCluster(t)
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := join(t, client.Options{}, members[0].addr)
	nowhere := join(t, client.Options{}, proc.Loopback(testrig.FreePort(t)))
	members.fail(refuse)
	expect(t, c.Set(item("k", "v")), nil)
	testrig.WaitFor(t, "a probe that hangs", func() bool { return members.syncs() > 0 })
	for _, c := range []*client.Client{c, nowhere} {
		expect(t, c.Close(), nil)
		expect(t, c.Set(item("k", "v")), net.ErrClosed)
	}
}

func TestContradictoryClusterOptionsAreRefused(t *testing.T) {
	seed := []string{proc.Loopback(testrig.FreePort(t))}
	for name, o := range map[string]client.Options{
		"servers too":      {Join: seed, Servers: serversAt(seed...)},
		"another hash":     {Join: seed, Ring: ring.Options{Hash: ring.FNV1a64}},
		"a Unix socket":    {Join: []string{"/no/such/socket"}},
		"a bad port":       {Join: []string{"127.0.0.1:x"}},
		"no zone":          {Join: seed, ReadFrom: client.ReadSameZone},
		"unknown ReadFrom": {Join: seed, ReadFrom: 9},
		"no cluster":       {Servers: serversAt(seed...), ReadFrom: client.ReadAnyCopy},
	} {
		if c, err := client.New(o); err == nil {
			t.Errorf("%s: accepted", name)
			_ = c.Close()
		}
	}
}
