package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func ketamaPick(t *testing.T, o ring.Options, servers ...ring.Server) func(key []byte) int {
	t.Helper()
	ketama, err := ring.NewKetama(servers, o)
	if err != nil {
		t.Fatal(err)
	}
	return ketama.Pick
}

func checkPlacement(t *testing.T, route Route, want func(key []byte) int) {
	t.Helper()
	pick, random := route.(*Hash).Pick, testrig.Rand(t)
	var key []byte
	for range 500 {
		key = fmt.Appendf(nil, "%x{%d}", random.Uint64(), random.Uint32())
		if pick(key) != want(key) {
			t.Fatalf("%s goes to child %d, want %d", key, pick(key), want(key))
		}
	}
	if allocations := testing.AllocsPerRun(1000, func() { pick(key) }); allocations != 0 {
		t.Errorf("Pick allocates %v times", allocations)
	}
}

func TestHashSettingsDecideThePlacement(t *testing.T) {
	ch3 := func(key []byte) int { return ring.Ch3(key, 2) }
	saltedCRC := func(key []byte) int { return ring.CRC32([]byte(string(key)+"s"), 2) }
	for text, want := range map[string]func(key []byte) int{
		withRoute(`"PoolRoute|AB"`):                     ch3,
		withRoute(`"HashRoute|Pool|AB"`):                ch3,
		withHash(`{"hash_func": "Crc32", "salt": "s"}`): saltedCRC,

		withRoute(`{"type": "HashRoute", "children": "Pool|AB", "hash_func": "Crc32", "salt": "s"}`): saltedCRC,

		withHash(`"Ketama"`): ketamaPick(t, ring.Options{}, ring.Server{Addr: "a:1"}, ring.Server{Addr: "b:2"}),

		withHash(`{"hash_func": "Ketama", "weights": [1, 3], "names": ["x", "y"], "key_hash": "fnv1a_64", "hash_tag": "{}"}`): ketamaPick(
			t, ring.Options{Hash: ring.FNV1a64, HashTag: "{}"}, ring.Server{Name: "x"}, ring.Server{Name: "y", Weight: 3}),
	} {
		checkPlacement(t, mustParse(t, text, Options{}).Default, want)
	}
}

func TestAServerListBecomesOneKetamaRing(t *testing.T) {
	o := PoolOptions{Options: ring.Options{HashTag: "{}"}, TLS: true}
	config, err := Pool([]string{"a", " b:2:3 bee", "c:3=sea", "[::1]:4", "unix:/run/c.sock"}, o)
	if err != nil {
		t.Fatal(err)
	}
	secure := func(address string) Route { return &Server{Network: "tcp", Address: address, TLS: true} }
	want := []Route{
		secure("a:11211"), secure("b:2"), secure("c:3"), secure("[::1]:4"), &Server{Network: "unix", Address: "/run/c.sock"},
	}
	if got := config.Default.(*Hash).Children; !reflect.DeepEqual(got, want) || config.Prefixed[0].Route != config.Default {
		t.Errorf("got %+v with servers %v", config, got)
	}
	checkPlacement(t, config.Default, ketamaPick(t, o.Options, ring.Server{Addr: "a"}, ring.Server{Name: "bee", Weight: 3},
		ring.Server{Name: "sea"}, ring.Server{Addr: "[::1]:4"}, ring.Server{Addr: "/run/c.sock"}))
}

func TestEachSpellingOfAServerIsHashedUnderItsName(t *testing.T) {
	for spelling, name := range map[string]string{
		"a":                "a",
		"a:11211":          "a",
		"a:080":            "a:80",
		"a:+80":            "a:80",
		"[a]:1":            "a:1",
		"fe80::1":          "fe80::1",
		"[fe80::1]":        "fe80::1",
		"[fe80::1]:2":      "fe80::1:2",
		"/run/c.sock":      "/run/c.sock",
		"unix:/run/c.sock": "/run/c.sock",
	} {
		t.Run(spelling, func(t *testing.T) {
			config, err := Pool([]string{spelling, "other"}, PoolOptions{})
			if err != nil {
				t.Fatal(err)
			}
			checkPlacement(t, config.Default, ketamaPick(t, ring.Options{}, ring.Server{Name: name}, ring.Server{Name: "other"}))
		})
	}
}

func TestBadServerListsAreRefused(t *testing.T) {
	for list, cause := range map[string]string{
		"a,a:11211=x": "listed twice",
		"a=x,b=x":     `named "x"`,
		"a,":          "want host:port",
		"fe80::1::2":  "want host:port",
		"[a:1":        "IPv6",
		"/a\x01":      "control character",
		"a:0":         "not a port",
		"a:1:0":       "not a weight",
		"a:1=":        "one word",
	} {
		if _, err := Pool(strings.Split(list, ","), PoolOptions{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", list, err, cause)
		}
	}
}
