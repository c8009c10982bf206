package deploy

import (
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestAMembersSecondAddressIsNotJoinedAgainAndAgain(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	k := apply(t, dualStack)
	k.skipFirstBoot()

	// A node tries its seeds every two seconds, and each try starts at the seed's cache port.
	const quiet = 5 * time.Second
	conn := k.nodeSet.pods[0].server.Dial(t)
	var connections int64
	var lastConnection time.Time
	testrig.WaitFor(t, "the nodes to stop calling on a member", func() bool {
		if now := conn.Counter("total_connections"); now != connections {
			connections = now
			lastConnection = time.Now()
		}
		return time.Since(lastConnection) > quiet
	})
}

func TestANodeThatListensOnIPv4AloneDoesNotGiveOutItsIPv6Address(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	island := testrig.NewIsland(t, 1)
	names := testrig.NewNames(t)
	names.Set("seeds.test", island.AddIPv6())
	names.Set("seeds.test", island.Host)
	command := slices.Concat(island.Launcher, []string{
		testrig.Binary(t), "-l", "0.0.0.0", "--join", "seeds.test", "--cluster-secret-file", testrig.TempFile(t, clusterSecret),
	})
	addr := hostport.Join(island.Host, hostport.Memcached)
	node := testrig.Start(t, proc.Config{Path: command[0], Args: command[1:], Addr: addr})
	if self := node.Dial(t).Stats("cluster")["self"]; self != addr {
		t.Errorf("it listens at %s, and tells others %s", addr, self)
	}
}
