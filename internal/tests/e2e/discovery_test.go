package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	opConfigGet  = 0x60
	discoveryKey = "AmazonElastiCache:cluster"
)

var discoveryReply = regexp.MustCompile(`^CONFIG cluster 0 (\d+)\r\n((\d+)\n([^\r\n]+)\n)\r\n$`)

// discover checks the form of the reply as the strictest clients do.
func discover(t *testing.T, c *testrig.Conn) (version int64, servers string) {
	t.Helper()
	c.Send("config get cluster\n")
	reply := c.Until("END")
	parts := discoveryReply.FindStringSubmatch(reply)
	if parts == nil || parts[1] != strconv.Itoa(len(parts[2])) {
		t.Fatalf("got %q", reply)
	}
	version, err := strconv.ParseInt(parts[3], 10, 32)
	testrig.Must(t, err)
	return version, parts[4]
}

func expectDiscovered(t *testing.T, c *testrig.Conn, want string) (version int64) {
	t.Helper()
	version, servers := discover(t, c)
	if servers != want {
		t.Errorf("discovered %q, want %q", servers, want)
	}
	return version
}

func entryOf(addr string) string {
	ip, port, _ := net.SplitHostPort(addr)
	return ip + "|" + ip + "|" + port
}

func TestDiscoveryGivesTheServerItselfInEveryForm(t *testing.T) {
	forEach(t, []target{node, routedNodes, routedCluster}, func(t *testing.T, tg target) {
		server := tg.start(t)
		text, bin := server.Dial(t), server.Dial(t)
		version := expectDiscovered(t, text, entryOf(server.Addr))
		value := fmt.Sprintf("%d\n%s\n", version, entryOf(server.Addr))
		text.Exchange(setCommand("k", 0, "v")+"get "+discoveryKey+"\r\nget k\r\n",
			"STORED\r\n"+valueBlock(discoveryKey, value)+"END\r\n"+valueBlock("k", "v")+"END\r\n")
		for _, request := range []packet{{Opcode: opConfigGet, Key: "cluster", Opaque: 7}, {Opcode: opGet, Key: discoveryKey}} {
			if got := bin.Call(request, statusOK); got.Value != value || got.Extras != be32(0) || got.Key != "" {
				t.Errorf("%v: got %v, want %q", request, got, value)
			}
		}

		text.Exchange("config\r\nconfig get\r\nconfig get other\r\nconfig set cluster\r\n", strings.Repeat("ERROR\r\n", 4))
		bin.Call(packet{Opcode: opConfigGet, Key: "other"}, 0x81)
		expectBinaryValue(t, bin, "k", "v")
	})
}

func TestANodeOfAClusterSendsDiscoveryToARouter(t *testing.T) {
	t.Parallel()
	member := testrig.StartCluster(t, 1).Nodes[0]
	c := member.Dial(t)
	for _, request := range []string{"config get cluster\r\n", "get " + discoveryKey + "\r\n"} {
		expectMatches(t, c.Ask(request), `^SERVER_ERROR .*router`)
	}
	c.Exchange("get a "+discoveryKey+" b\r\n", "END\r\n")
	const temporaryFailure = 0x86
	expectMatches(t, member.Dial(t).Call(packet{Opcode: opConfigGet, Key: "cluster"}, temporaryFailure).Value, `router`)
}

func TestDiscoveryOverAUnixSocketSaysWhyNot(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "s")
	server := testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-s", path}, Network: "unix", Addr: path})
	expectMatches(t, server.Dial(t).Ask("config get cluster\r\n"), `^SERVER_ERROR .*TCP`)
}

func TestDiscoveryNeedsALogin(t *testing.T) {
	t.Parallel()
	c := node.start(t, "-Y", passwordFile(t)).Dial(t)
	c.Exchange("config get cluster\r\nget "+discoveryKey+"\r\n", strings.Repeat("CLIENT_ERROR unauthenticated\r\n", 2))
}

func TestDiscoveryListsEachRouterOnceAndInOrder(t *testing.T) {
	t.Parallel()
	router := testrig.StartRouter(t, startFleet(t, 1).flag(), "--routers", "127.0.0.3:7,localhost:9,127.0.0.2,127.0.0.3:7")
	_, port, err := net.SplitHostPort(router.Addr)
	testrig.Must(t, err)
	expectDiscovered(t, router.Dial(t), "localhost|127.0.0.1|9 127.0.0.2|127.0.0.2|"+port+" 127.0.0.3|127.0.0.3|7")
}

func TestPymemcacheSpreadsKeysOverTheRoutersThatItDiscovers(t *testing.T) {
	t.Parallel()
	testrig.Need(t, "apt-get install python3-pymemcache", debianPython, "-c", "import pymemcache")
	f := startFleet(t, 2)
	other := testrig.StartRouter(t, f.flag(), patience)
	first := testrig.StartRouter(t, f.flag(), patience, "--routers", "127.0.0.1,"+other.Addr)
	host, port, err := net.SplitHostPort(first.Addr)
	testrig.Must(t, err)
	used := strings.Fields(testrig.Run(t, "", debianPython, "testdata/clients/discover_pymemcache.py", host, port))
	if want := slices.Sorted(slices.Values([]string{first.Addr, other.Addr})); !slices.Equal(used, want) {
		t.Errorf("the client used %v, want %v", used, want)
	}
	for _, router := range []*testrig.Server{first, other} {
		c := router.Dial(t)
		if sets := c.Counter("cmd_set"); sets == 0 {
			t.Errorf("%s was sent no keys", router.Addr)
		}
		for i := range 100 {
			expectValue(c, fmt.Sprint("key", i), "value")
		}
	}
}
