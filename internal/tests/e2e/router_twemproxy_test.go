package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// twemproxyPool returns the YAML of one pool. Its settings and its servers are each separated by commas.
func twemproxyPool(name, listen, settings, servers string) string {
	return fmt.Sprintf("%s:\n  listen: %s\n  %s\n  servers:\n   - %s\n",
		name, listen, strings.ReplaceAll(settings, ", ", "\n  "), strings.ReplaceAll(servers, ", ", "\n   - "))
}

// awkwardKeys have every length of a hash's last block, non-ASCII bytes at every place in it,
// tags of every shape, and the marks that mean something to mcrouter.
func awkwardKeys(pool string) (keys []string) {
	for i := range 26 {
		stem := pool + strings.Repeat("k", i)
		keys = append(keys, stem, stem+"é", stem+"日本語x", "\xff"+stem+"\x80", "/././"+stem, stem+"|#|x")
		keys = append(keys, fmt.Sprintf("%s{ü%d}", pool, i), stem+"{}", stem+"{open", stem+"}{a}{b}")
	}
	return keys
}

// startBoth runs twemproxy on one file with a pool for each of the settings. It then calls check
// for each pool, with twemproxy and a router that was given the same file.
func startBoth(t *testing.T, settings []string, servers string, check func(t *testing.T, pool string, twemproxy, router *testrig.Conn)) {
	var text string
	var sockets []string
	dir := t.TempDir()
	for i, s := range settings {
		sockets = append(sockets, filepath.Join(dir, fmt.Sprint(i)))
		text += twemproxyPool(fmt.Sprint("p", i), sockets[i], s, servers)
	}
	// twemproxy opens its pools in the order of their names, so this one shows that all are open.
	addr := proc.Loopback(testrig.FreePort(t))
	file := testrig.TempFile(t, text+twemproxyPool("the-last", addr, "timeout: 1", servers))
	startTwemproxy(t, file, addr)
	for i, s := range settings {
		t.Run(s, func(t *testing.T) {
			pool := fmt.Sprint("p", i)
			router := testrig.StartRouter(t, patience, "--threads", "1", "-f", file, "--pool", pool)
			check(t, pool, testrig.Dial(t, "unix", sockets[i]), router.Dial(t))
		})
	}
}

func expectRouterFindsTwemproxysKeys(t *testing.T, pool string, twemproxy, router *testrig.Conn) {
	keys := awkwardKeys(pool + ":")
	var sets strings.Builder
	for _, key := range keys {
		sets.WriteString("set " + key + " 0 0 1\r\nv\r\n")
	}
	twemproxy.Exchange(sets.String(), strings.Repeat("STORED\r\n", len(keys)))
	if found := proxyWay(router).found(keys); found != len(keys) {
		t.Errorf("the router finds %d of the %d keys", found, len(keys))
	}
}

func TestRouterFindsTwemproxysKeysWithEveryHashAndDistribution(t *testing.T) {
	t.Parallel()
	settings := []string{"preconnect: false"} // the defaults
	for hash := range strings.FieldsSeq("one_at_a_time md5 crc16 crc32 crc32a fnv1_64 fnv1a_64 fnv1_32 fnv1a_32 hsieh murmur jenkins") {
		for _, distribution := range []string{"ketama", "modula"} {
			settings = append(settings, fmt.Sprintf(`hash: %s, distribution: %s, hash_tag: "{}"`, hash, distribution))
		}
	}
	// The order of the names is neither the file's nor the alphabet's.
	servers := startFleet(t, 4).expand("$0:2 aa, $1:1, $2:3 z, $3:1 b")
	startBoth(t, settings, servers, expectRouterFindsTwemproxysKeys)
}

func TestRouterNamesUnixSocketsAsTwemproxyDoes(t *testing.T) {
	t.Parallel()
	var servers []string
	dir := t.TempDir()
	for _, name := range []string{"cc", "b", "a"} {
		socket := filepath.Join(dir, name)
		testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-s", socket, "-t", "1"}, Network: "unix", Addr: socket})
		servers = append(servers, socket+":1")
	}
	startBoth(t, []string{"distribution: ketama", "distribution: modula"}, strings.Join(servers, ", "), expectRouterFindsTwemproxysKeys)
}

func TestRandomDistributionReachesEveryServerWhateverItsWeight(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	servers := f.expand("$0:1, $1:1, $2:1000")
	startBoth(t, []string{"distribution: random"}, servers, func(t *testing.T, _ string, twemproxy, router *testrig.Conn) {
		// A hundred tries miss one of three servers once in 10¹⁷ runs.
		const tries = 100
		set(twemproxy, "once", "v")
		hits := 0
		for range tries {
			set(twemproxy, "theirs", "v")
			set(router, "ours", "v")
			hits += proxyWay(router).found([]string{"once"})
		}
		f.expectHolders(t, "theirs", "012")
		f.expectHolders(t, "ours", "012")
		if hits == 0 || hits == tries {
			t.Errorf("%d of %d gets found a key that is on one server", hits, tries)
		}
	})
}

func TestRouterListensWhereTwemproxysFileSaysAndFollowsItsChanges(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	addr := proc.Loopback(testrig.FreePort(t))
	redis := twemproxyPool("queue", "127.0.0.1:1", "redis: true", "127.0.0.1:2:1")
	file := testrig.TempFile(t, redis+twemproxyPool("cache", addr, "auto_eject_hosts: true", f.expand("$0:1")))
	router := testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"router", patience, "-f", file}, Addr: addr})
	logged := func(text string) {
		testrig.WaitFor(t, "the log to say "+text, func() bool { return strings.Contains(router.Output(), text) })
	}
	c := router.Dial(t)
	set(c, "before", "v")
	f.expectHolders(t, "before", "0")
	logged("auto_eject_hosts has no effect")
	logged("it is for Redis")

	writeFile(t, file, twemproxyPool("cache", "127.0.0.1:1", "hash: md5", f.expand("$1:1")))
	testrig.Must(t, router.Signal(syscall.SIGHUP))
	logged("reloaded the config")
	logged("only at a restart")
	set(c, "after", "v")
	f.expectHolders(t, "after", "1")
}

func TestRouterListensOnTwemproxysSocketWithItsMode(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	file := testrig.TempFile(t, twemproxyPool("cache", socket+" 0660", "timeout: 5000", startFleet(t, 1).expand("$0:1")))
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"router", "-f", file}, Network: "unix", Addr: socket})
	set(testrig.Dial(t, "unix", socket), "k", "v")
	info, err := os.Stat(socket)
	testrig.Must(t, err)
	if info.Mode().Perm() != 0o660 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}
}

func TestSeveralTwemproxyPoolsAreListedUntilOneIsChosen(t *testing.T) {
	t.Parallel()
	file := testrig.TempFile(t, twemproxyPool("alpha", "127.0.0.1:1", "hash: md5", "127.0.0.1:3:1")+
		twemproxyPool("beta", "127.0.0.1:2", "hash: md5", "127.0.0.1:4:1"))
	if output, status := runToExit(t, "router", "-f", file, "--validate-config"); status == 0 || !strings.Contains(output, "--pool from: alpha, beta") {
		t.Errorf("without --pool: status %d, %s", status, output)
	}
	if output, status := runToExit(t, "router", "-f", file, "--validate-config", "--pool", "beta"); status != 0 {
		t.Errorf("with --pool: status %d, %s", status, output)
	}
}

func TestTwemproxysFileAndMacrosWorkHoweverTheyWereSaved(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"# café\n" + twemproxyPool("cache", "127.0.0.1:1", "hash: md5", "127.0.0.1:7:1 café"),
		`{"macros": {"café": {"type": "macroDef", "params": ["port"], "result": "127.0.0.1:%port%"}},
		  "pools": {"p": {"servers": ["@café(7)"]}}, "route": "PoolRoute|p"}` + "\n",
	} {
		for name, content := range savedAs(text) {
			if output, _ := runToExit(t, "locate", "k", "-f", testrig.TempFile(t, content)); output != "127.0.0.1:7\n" {
				t.Errorf("%s, of\n%s\ngot %q", name, text, output)
			}
		}
	}
}
