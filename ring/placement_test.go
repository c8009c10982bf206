package ring

import (
	"encoding/json"
	"os"
	"testing"
)

type recording struct {
	Keys   []string
	Ketama []struct {
		Servers        []string
		Weights, Index []int
	} `json:"ketama_md5"`
	Ch3 []struct {
		Servers int
		Index   []int
	}
}

func readRecording(t *testing.T) recording {
	t.Helper()
	data, err := os.ReadFile("testdata/placement.json")
	if err != nil {
		t.Fatal(err)
	}
	var r recording
	if err := json.Unmarshal(data, &r); err != nil || len(r.Keys) == 0 || len(r.Ketama) == 0 || len(r.Ch3) == 0 {
		t.Fatalf("the recording is incomplete (error: %v)", err)
	}
	return r
}

func TestKetamaPlacesKeysAsLibmemcachedDoes(t *testing.T) {
	r := readRecording(t)
	for _, fleet := range r.Ketama {
		var servers []Server
		for i, addr := range fleet.Servers {
			servers = append(servers, Server{Addr: addr, Weight: fleet.Weights[i]})
		}
		k := mustKetama(t, servers, Options{})
		for i, key := range r.Keys {
			if got := k.Pick([]byte(key)); got != fleet.Index[i] {
				t.Fatalf("%v: %q is on server %d, want %d", servers, key, got, fleet.Index[i])
			}
		}
	}
}

func TestCh3PlacesKeysAsMcrouterDoes(t *testing.T) {
	r := readRecording(t)
	for _, fleet := range r.Ch3 {
		for i, key := range r.Keys {
			if got := Ch3([]byte(key), fleet.Servers); got != fleet.Index[i] {
				t.Fatalf("of %d servers, %q is on %d, want %d", fleet.Servers, key, got, fleet.Index[i])
			}
		}
	}
}

func TestFNVHasTwemproxysQuirks(t *testing.T) {
	for key, want := range map[string]uint32{
		"apple": 1488911807,
		"\xff":  (0x84222325 ^ 0xffffffff) * 0x1b3 % (1 << 32),
	} {
		if got := (Options{Hash: FNV1a64}).Position([]byte(key)); got != want {
			t.Errorf("%q hashes to %d, want %d", key, got, want)
		}
	}
}

func TestCRC32DropsTheTopBit(t *testing.T) {
	// The checksum of this key is the standard's check value, 0xcbf43926.
	if got, want := CRC32([]byte("123456789"), 1000), 0x4bf43926%1000; got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}

func TestOnlyTheFirstFilledTagIsHashed(t *testing.T) {
	for _, c := range []struct{ tag, key, hashed string }{
		{"{}", "a{b}c{d}", "b"},
		{"{}", "a}{{b}", "{b"},
		{"{}", "a{}{b}", "a{}{b}"},
		{"{}", "a{b", "a{b"},
		{"{}", "a}b", "a}b"},
		{"$$", "a$b$c$", "b"},
		{"", "a{b}", "a{b}"},
	} {
		if (Options{HashTag: c.tag}).Position([]byte(c.key)) != Position([]byte(c.hashed)) {
			t.Errorf("with tag %q, %q is not hashed as %q", c.tag, c.key, c.hashed)
		}
	}
}

func TestServersAreNamedAsConfigured(t *testing.T) {
	for server, want := range map[Server]string{
		{Addr: "cache:11211"}:            "cache",
		{Addr: "cache"}:                  "cache",
		{Addr: "cache:11212"}:            "cache:11212",
		{Addr: "[::1]:11212"}:            "::1:11212",
		{Addr: "/run/cache.sock"}:        "/run/cache.sock",
		{Addr: "cache:11211", Name: "a"}: "a",
	} {
		if got := server.name(); got != want {
			t.Errorf("%+v is named %q, want %q", server, got, want)
		}
	}
}
