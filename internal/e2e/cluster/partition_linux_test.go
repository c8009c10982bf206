package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/testrig"
)

const (
	// outerNamespaceVariable tells a test that it is the copy in a namespace of its own.
	outerNamespaceVariable = "HEATSINK_TEST_OUTER_NAMESPACE"

	mainland, island = "192.0.2.1", "192.0.2.2"

	cutRules = `table inet cut {
		chain arriving { type filter hook input priority 0; iifname "ferry" drop; }
	}`
)

// enterNamespace runs the test again in a new user and network namespace, which
// has no way out. It returns true in that copy, and false in this one.
func enterNamespace(t *testing.T) bool {
	t.Helper()
	namespace, err := os.Readlink("/proc/self/ns/net")
	must(t, err)
	if outer := os.Getenv(outerNamespaceVariable); outer != "" && outer != namespace {
		return true
	}
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	testrig.Program(t, "ip", "iproute2")
	testrig.Program(t, "nft", "nftables")
	testrig.Program(t, "nsenter", "util-linux")
	unshare := testrig.Program(t, "unshare", "util-linux")

	// Many containers forbid this, and no package mends that, so it is a skip even in CI.
	probe := exec.CommandContext(t.Context(), unshare, "-Urn", "sh", "-c", "ip link add name probe type veth && nft -f -")
	probe.Stdin = strings.NewReader(cutRules)
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("this machine does not allow a network namespace with veth and nftables: %v: %s", err, out)
	}

	inner := exec.CommandContext(t.Context(), unshare, "-Urn", os.Args[0], "-test.v", "-test.timeout=3m", "-test.run=^"+t.Name()+"$")
	inner.Env = append(os.Environ(), outerNamespaceVariable+"="+namespace, testrig.ShareBinary(t), "GORACE=atexit_sleep_ms=0")
	inner.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if out, err := inner.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Errorf("in the namespace: %v\n%s", err, out)
	}
	return false
}

// makeIsland returns a command that runs another in a second namespace, which a
// link called ferry joins to this one.
func makeIsland(t *testing.T) (launcher []string) {
	t.Helper()
	keeper, err := proc.Start(proc.Config{Path: "unshare", Args: []string{"-n", "sh", "-c", "echo made; exec sleep 600"}})
	must(t, err)
	t.Cleanup(keeper.Kill)
	testrig.WaitFor(t, "the second namespace", func() bool { return strings.Contains(keeper.Output(), "made") })
	launcher = []string{"nsenter", "-n", "-t", strconv.Itoa(keeper.PID())}

	const bringUp = "link set lo up\naddress add %s/24 dev ferry\nlink set ferry up\n"
	testrig.Run(t, "", "ip", "link", "add", "name", "ferry", "type", "veth", "peer", "name", "ferry", "netns", strconv.Itoa(keeper.PID()))
	testrig.Run(t, fmt.Sprintf(bringUp, mainland), "ip", "-batch", "-")
	runThrough(t, launcher, fmt.Sprintf(bringUp, island), "ip", "-batch", "-")
	return launcher
}

func runThrough(t *testing.T, launcher []string, input string, command ...string) {
	t.Helper()
	command = append(launcher[:len(launcher):len(launcher)], command...)
	testrig.Run(t, input, command[0], command[1:]...)
}

func TestHealedPartitionBringsBackNoOldValue(t *testing.T) {
	if !enterNamespace(t) {
		return
	}
	onIsland := makeIsland(t)
	onBothSides := func(rules string) {
		runThrough(t, nil, rules, "nft", "-f", "-")
		runThrough(t, onIsland, rules, "nft", "-f", "-")
	}
	c := testrig.NewCluster(t, "--cluster-secret-file", tempFile(t, secret))
	c.AddAt(mainland, nil)
	c.AddAt(mainland, nil)
	castaway := c.AddAt(island, onIsland)
	c.AwaitReady()
	w := warm(t, c, impatience)

	onBothSides(cutRules)
	keys := w.replaceAll(t)
	awaitState(t, w.router, castaway, "down")
	testrig.WaitFor(t, "the cut-off node to give up on the others", func() bool {
		return strings.Count(castaway.Output(), "member is down") >= 2
	})
	readers := w.startReading(t, 0) // the larger side serves throughout
	throughRouter := w.startWatchingForOldValues(t, w.router.Addr, keys)

	onBothSides("delete table inet cut")
	direct := castaway.Dial(t)
	testrig.WaitFor(t, "the cut-off node to meet another", func() bool { return direct.Counter("cluster_nodes") > 1 })
	w.expectRecovery(t, keys, readers, throughRouter, w.startWatchingForOldValues(t, castaway.Addr, keys))
}
