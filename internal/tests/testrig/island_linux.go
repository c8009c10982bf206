package testrig

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

// outerNamespaceVariable tells a test that it is the copy in a namespace of its own.
const outerNamespaceVariable = "HEATSINK_TEST_OUTER_NAMESPACE"

// Mainland is the address of a test that has entered its namespace.
const Mainland = "198.18.0.1"

// addSbinToPath is never undone, so that tests may enter their namespaces side by side.
var addSbinToPath = sync.OnceValue(func() error { return os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin") })

// EnterNamespace runs the test again in a new user, network and mount namespace, which
// has no way out. It returns true in that copy, and false in this one.
func EnterNamespace(t *testing.T) bool {
	t.Helper()
	namespace, err := os.Readlink("/proc/self/ns/net")
	if err != nil {
		t.Fatal(err)
	}
	if outer := os.Getenv(outerNamespaceVariable); outer != "" && outer != namespace {
		Run(t, "link set lo up\naddress add "+Mainland+" dev lo\n", "ip", "-batch", "-")
		Run(t, "1", "tee", "/proc/sys/net/ipv4/ip_forward")
		return true
	}
	Must(t, addSbinToPath())
	Program(t, "ip", "iproute2")
	Program(t, "nft", "nftables")
	Program(t, "nsenter", "util-linux")
	unshare := Program(t, "unshare", "util-linux")

	// Many containers forbid namespaces. No package can mend that, so the test skips even in CI.
	probe := exec.CommandContext(t.Context(), unshare, "-Urnm", "sh", "-c",
		"mount --bind /dev/null /etc/hosts && ip link add name probe type veth && nft -f - && echo 1 >/proc/sys/net/ipv4/ip_forward")
	probe.Stdin = strings.NewReader(lossRules("probe", 1))
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("this machine does not allow a network namespace with veth and nftables: %v: %s", err, out)
	}

	inner := exec.CommandContext(t.Context(), unshare, "-Urnm", os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	if deadline, ok := t.Deadline(); ok {
		inner.Args = append(inner.Args, "-test.timeout="+time.Until(deadline).String())
	}
	inner.Env = append(os.Environ(), outerNamespaceVariable+"="+namespace, ShareBinary(t))
	inner.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var out strings.Builder
	inner.Stdout = io.MultiWriter(&out, t.Output())
	inner.Stderr = inner.Stdout
	if err := inner.Run(); err != nil || !strings.Contains(out.String(), "--- PASS: "+t.Name()) {
		t.Errorf("it did not pass in the namespace: %v", err)
	}
	return false
}

// An Island is a network namespace with one link, to the mainland, which routes between islands.
type Island struct {
	Host string
	// Launcher is a command that runs another on the island.
	Launcher []string

	tb     testing.TB
	number int
	link   string
	subnet string
	moves  int
}

// NewIsland needs [EnterNamespace], and a number from 1 to 255 that no other island has.
func NewIsland(tb testing.TB, number int) *Island {
	tb.Helper()
	keeper, err := proc.Start(proc.Config{Path: "unshare", Args: []string{"-n", "sh", "-c", "echo made; exec sleep infinity"}})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(keeper.Kill)
	WaitFor(tb, "the island's namespace", func() bool { return strings.Contains(keeper.Output(), "made") })
	pid, subnet := strconv.Itoa(keeper.PID()), fmt.Sprintf("198.18.%d.", number)
	i := &Island{Host: subnet + "2", Launcher: []string{"nsenter", "-n", "-t", pid}, tb: tb, number: number, subnet: subnet, link: fmt.Sprint("ferry", number)}

	const bringUp = "link set lo up\naddress add %s/24 dev %s\nlink set %[2]s up\n"
	Run(tb, "", "ip", "link", "add", "name", i.link, "type", "veth", "peer", "name", i.link, "netns", pid)
	Run(tb, fmt.Sprintf(bringUp, subnet+"1", i.link), "ip", "-batch", "-")
	i.run(fmt.Sprintf(bringUp, i.Host, i.link)+"route add default via "+subnet+"1\n", "ip", "-batch", "-")
	return i
}

func (i *Island) run(input string, command ...string) {
	i.tb.Helper()
	Run(i.tb, input, i.Launcher[0], slices.Concat(i.Launcher[1:], command)...)
}

// Move gives the island a new Host, as a pod gets when it is made again. Its old one leads nowhere.
func (i *Island) Move() {
	i.tb.Helper()
	const hosts = 250
	old := i.Host
	i.moves++
	i.Host = i.subnet + strconv.Itoa(2+i.moves%hosts)
	const script = "address delete %s/24 dev %s\naddress add %s/24 dev %[2]s\nroute replace default via %[4]s1\n"
	i.run(fmt.Sprintf(script, old, i.link, i.Host, i.subnet), "ip", "-batch", "-")
}

// AddIPv6 gives the island an IPv6 address beside Host, and returns it.
func (i *Island) AddIPv6() string {
	i.tb.Helper()
	subnet := fmt.Sprintf("2001:db8:%d::", i.number)
	gateway, host := subnet+"1", subnet+"2"
	// An address cannot be used for a second or two, unless nodad skips the search for duplicates.
	// The mainland needs a link-local one too, from which to ask for its neighbours.
	const add = "address add %s/64 dev %s nodad\n"
	Run(i.tb, "1", "tee", "/proc/sys/net/ipv6/conf/all/forwarding")
	Run(i.tb, fmt.Sprintf(add+add, gateway, i.link, "fe80::1", i.link), "ip", "-batch", "-")
	i.run(fmt.Sprintf(add, host, i.link)+"route add default via "+gateway+"\n", "ip", "-6", "-batch", "-")
	return host
}

// RemoveIPv4 takes Host away from the island.
func (i *Island) RemoveIPv4() {
	i.tb.Helper()
	i.run("", "ip", "-4", "address", "flush", "dev", i.link)
}

// Sink takes away all the island's addresses. What is sent to them gets no answer.
func (i *Island) Sink() {
	i.tb.Helper()
	i.run("", "ip", "address", "flush", "dev", i.link)
}

// Lose drops so many percent of the island's packets, both ways, until heal.
func (i *Island) Lose(percent int) (heal func()) {
	i.tb.Helper()
	atBothEnds := func(rules string) {
		Run(i.tb, rules, "nft", "-f", "-")
		i.run(rules, "nft", "-f", "-")
	}
	atBothEnds(lossRules(i.link, percent))
	return func() { atBothEnds("delete table inet " + i.link) }
}

// CutFrom drops all packets between the island and some others, until heal. The mainland still reaches them all.
func (i *Island) CutFrom(others ...*Island) (heal func()) {
	i.tb.Helper()
	var drops strings.Builder
	for _, other := range others {
		fmt.Fprintf(&drops, "iifname %[1]q oifname %[2]q drop; iifname %[2]q oifname %[1]q drop; ", i.link, other.link)
	}
	const rules = `table inet cut_%s {
		chain crossing { type filter hook forward priority 0; %s}
	}`
	Run(i.tb, fmt.Sprintf(rules, i.link, &drops), "nft", "-f", "-")
	return func() { Run(i.tb, "delete table inet cut_"+i.link, "nft", "-f", "-") }
}

func lossRules(link string, percent int) string {
	return fmt.Sprintf(`table inet %s {
		chain arriving { type filter hook prerouting priority 0; iifname %[1]q numgen random mod 100 <= %d drop; }
	}`, link, percent-1)
}
