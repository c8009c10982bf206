package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

// A way is one means of reaching a fleet. Each key is its own value.
type way struct {
	store func(keys []string)
	found func(keys []string) int
}

func proxyWay(c *testrig.Conn) way {
	return way{
		func(keys []string) {
			for _, key := range keys {
				set(c, key, key)
			}
		},
		func(keys []string) int {
			c.Send("get " + strings.Join(keys, " ") + "\r\n")
			return strings.Count(c.Until("END"), "VALUE ")
		},
	}
}

// twemproxyWay takes each server as twemproxy spells it.
func twemproxyWay(t *testing.T, settings string, servers []string) way {
	addr := proc.Loopback(testrig.FreePort(t))
	config := fmt.Sprintf("pool:\n  listen: %s\n  distribution: ketama\n  %s\n  servers:\n   - %s\n", addr, settings, strings.Join(servers, "\n   - "))
	return proxyWay(startTwemproxy(t, testrig.TempFile(t, config), addr).Dial(t))
}

// startTwemproxy waits for twemproxy to listen on addr, which must be in its file.
func startTwemproxy(t *testing.T, file, addr string) *testrig.Server {
	proxy := testrig.Start(t, proc.Config{
		Path: testrig.Program(t, "nutcracker", "nutcracker"), Addr: addr,
		Args: []string{"-c", file, "-a", "127.0.0.1", "-s", strconv.Itoa(testrig.FreePort(t))},
	})
	t.Cleanup(proxy.Kill) // twemproxy has no orderly exit
	return proxy
}

func pylibmcWay(t *testing.T, f fleet) way {
	testrig.Need(t, "apt-get install python3-pylibmc", debianPython, "-c", "import pylibmc")
	run := func(keys []string, statement string) string {
		script := "import pylibmc, sys; keys = sys.stdin.read().split()\n" +
			"c = pylibmc.Client(sys.argv[1:], behaviors={'ketama_weighted': True})\n" + statement
		return testrig.Run(t, strings.Join(keys, " "), debianPython, append([]string{"-c", script}, f.addrs()...)...)
	}
	return way{
		func(keys []string) { run(keys, "assert not c.set_multi({k: k.encode() for k in keys})") },
		func(keys []string) int { return len(strings.Fields(run(keys, "print(*c.get_multi(keys))"))) },
	}
}

func goClientWay(t *testing.T, f fleet) way {
	options := client.Options{Timeout: testrig.Timeout}
	for _, addr := range f.addrs() {
		options.Servers = append(options.Servers, ring.Server{Addr: addr})
	}
	c, err := client.New(options)
	testrig.Must(t, err)
	t.Cleanup(func() { testrig.Must(t, c.Close()) })
	return way{
		func(keys []string) {
			for _, key := range keys {
				testrig.Must(t, c.Set(&memcache.Item{Key: key, Value: []byte(key)}))
			}
		},
		func(keys []string) int {
			items, err := c.GetMulti(keys)
			testrig.Must(t, err)
			return len(items)
		},
	}
}

func expectSamePlacement(t *testing.T, ways map[string]way) {
	for writer, w := range ways {
		var keys []string
		for i := range 200 {
			keys = append(keys, fmt.Sprintf("%s:{%d}", writer, i))
		}
		w.store(keys)
		for reader, r := range ways {
			if found := r.found(keys); found != len(keys) {
				t.Errorf("%s finds %d of the %d keys that %s stored", reader, found, len(keys), writer)
			}
		}
	}
}

func TestEveryKetamaClientFindsTheOthersKeys(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	expectSamePlacement(t, map[string]way{
		"router":    proxyWay(testrig.StartRouter(t, f.flag(), patience).Dial(t)),
		"config":    proxyWay(f.route(t, `{"type": "PoolRoute", "pool": "all", "hash": "Ketama"}`)),
		"twemproxy": twemproxyWay(t, "hash: md5", strings.Fields(f.expand("$0:1 $1:1 $2:1"))),
		"pylibmc":   pylibmcWay(t, f),
		"client":    goClientWay(t, f),
	})
}

func TestRouterFollowsTwemproxysWeightsNamesAndTags(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	router := testrig.StartRouter(t, patience, "--hash", "fnv1a_64", "--hash-tag", "{}", "--servers", f.expand("$0:1=x,$1:2=y,$2:5=z"))
	expectSamePlacement(t, map[string]way{
		"router":    proxyWay(router.Dial(t)),
		"twemproxy": twemproxyWay(t, `hash_tag: "{}"`, strings.Split(f.expand("$0:1 x,$1:2 y,$2:5 z"), ",")),
	})
}
