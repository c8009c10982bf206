package e2e

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestDiscoveryGivesTheAddressThatTheClientReached(t *testing.T) {
	t.Parallel()
	if !testrig.EnterNamespace(t) {
		return
	}
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-l", "0.0.0.0"}, Addr: "127.0.0.1:11211"})
	for _, addr := range []string{"127.0.0.1:11211", "127.0.0.9:11211"} {
		expectDiscovered(t, testrig.Dial(t, "tcp", addr), entryOf(addr))
	}
}

func TestDiscoveryFollowsTheRoutersName(t *testing.T) {
	t.Parallel()
	if !testrig.EnterNamespace(t) {
		return
	}
	names := testrig.NewNames(t)
	names.Replace(testrig.Records{"routers.test": {"127.0.0.3", "::1", "127.0.0.2"}})
	servers := startFleet(t, 1).flag()
	routers := []*testrig.Server{
		testrig.StartRouter(t, servers, "--routers", "routers.test:7"),
		testrig.StartRouter(t, servers, "--routers", "routers.test:7"),
	}
	var before int64
	for _, router := range routers {
		before = max(before, expectDiscovered(t, router.Dial(t), "127.0.0.2|127.0.0.2|7 127.0.0.3|127.0.0.3|7"))
	}

	const changed = "routers.test|127.0.0.4|7"
	names.Replace(testrig.Records{"routers.test": {"127.0.0.4"}})
	var after int64
	for _, router := range routers {
		c := router.Dial(t)
		testrig.WaitFor(t, "the new list", func() bool {
			_, servers := discover(t, c)
			return servers == changed
		})
		after = expectDiscovered(t, c, changed)
		if after <= before {
			t.Errorf("the version went from %d to %d", before, after)
		}
	}

	last := routers[len(routers)-1]
	names.Replace(nil)
	testrig.WaitFor(t, "a failed lookup", func() bool { return strings.Contains(last.Output(), "cannot look up the routers") })
	if version := expectDiscovered(t, last.Dial(t), changed); version != after {
		t.Errorf("the version went from %d to %d with no change", after, version)
	}
}
