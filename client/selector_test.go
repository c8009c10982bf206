package client_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func TestGomemcacheWithTheSelectorAgreesWithTheClient(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "s")
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-s", socket}, Network: "unix", Addr: socket})
	byName := strings.Replace(testrig.StartNode(t).Addr, "127.0.0.1", "localhost", 1)
	addrs := []string{socket, byName, testrig.StartMemcached(t).Addr}

	selector, err := client.NewSelector(serversAt(addrs...), ring.Options{})
	expect(t, err, nil)
	stock := memcache.NewFromSelector(selector)
	stock.Timeout = testrig.Timeout
	defer stock.Close()
	expect(t, stock.Ping(), nil)

	c, keys := newClient(t, client.Options{}, addrs...), randomKeys(t)
	for _, key := range keys {
		expect(t, c.Set(item(key, "v")), nil)
	}
	if items, err := stock.GetMulti(keys); err != nil || len(items) != len(keys) {
		t.Fatalf("got %d of %d items, and %v", len(items), len(keys), err)
	}
}

func TestTheSelectorFollowsTheRingWithStableUnresolvedAddresses(t *testing.T) {
	servers, o := serversAt("a.invalid", "b.invalid:1", "[::1]:2"), ring.Options{Hash: ring.FNV1a64}
	dialed := []string{"a.invalid:11211", "b.invalid:1", "[::1]:2"}
	ketama, err := ring.NewKetama(servers, o)
	expect(t, err, nil)
	selector, err := client.NewSelector(servers, o)
	expect(t, err, nil)
	for _, key := range randomKeys(t) {
		first, _ := selector.PickServer(key)
		again, _ := selector.PickServer(key)
		if want := dialed[ketama.Pick([]byte(key))]; first != again || first.String() != want {
			t.Fatalf("%s is at %v and then %v, want the same %s", key, first, again, want)
		}
	}
	longest := strings.Repeat("k", 250)
	if allocations := testing.AllocsPerRun(100, func() { _, _ = selector.PickServer(longest) }); allocations != 0 {
		t.Errorf("PickServer allocates %v times", allocations)
	}
}

func TestEachSpellingOfAServerIsDialledAndHashedUnderItsName(t *testing.T) {
	for spelling, want := range map[string]struct{ dialled, name string }{
		"a":                {"tcp a:11211", "a"},
		"a:11211":          {"tcp a:11211", "a"},
		"a:080":            {"tcp a:80", "a:080"},
		"a:+80":            {"tcp a:80", "a:80"},
		"[a]":              {"tcp a:11211", "[a]"},
		"[a]:1":            {"tcp a:1", "a:1"},
		"::1":              {"tcp [::1]:11211", "::1"},
		"[::1]":            {"tcp [::1]:11211", "::1"},
		"[::1]:2":          {"tcp [::1]:2", "::1:2"},
		"/run/c.sock":      {"unix /run/c.sock", "/run/c.sock"},
		"/run/c:1.sock":    {"unix /run/c:1.sock", "/run/c:1.sock"},
		"unix:/run/c.sock": {"unix /run/c.sock", "/run/c.sock"},
	} {
		servers := serversAt(spelling, "other")
		selector, err := client.NewSelector(servers, ring.Options{})
		expect(t, err, nil)
		if servers[0].Addr != spelling {
			t.Errorf("%s: the caller's list now says %s", spelling, servers[0].Addr)
		}
		ketama, err := ring.NewKetama([]ring.Server{{Name: want.name}, {Name: "other"}}, ring.Options{})
		expect(t, err, nil)
		dialled := []string{want.dialled, "tcp other:11211"}
		for _, key := range randomKeys(t) {
			addr, _ := selector.PickServer(key)
			got := addr.Network() + " " + addr.String()
			if want := dialled[ketama.Pick([]byte(key))]; got != want {
				t.Fatalf("%s: %s is at %s, want %s", spelling, key, got, want)
			}
		}
	}
}
