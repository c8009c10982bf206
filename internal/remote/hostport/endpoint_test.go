package hostport

import (
	"net"
	"slices"
	"strings"
	"testing"
)

var spellings = map[string]Endpoint{
	"cache":            {"tcp", "cache:11211"},
	"cache:1":          {"tcp", "cache:1"},
	"cache:080":        {"tcp", "cache:80"},
	"cache:+80":        {"tcp", "cache:80"},
	"my_cache.test.:1": {"tcp", "my_cache.test.:1"},
	"caché:1":          {"tcp", "caché:1"},
	"[cache]":          {"tcp", "cache:11211"},
	"[cache]:1":        {"tcp", "cache:1"},
	"unix:80":          {"tcp", "unix:80"},
	"127.0.0.1":        {"tcp", "127.0.0.1:11211"},
	"127.0.0.1:65535":  {"tcp", "127.0.0.1:65535"},
	"::1":              {"tcp", "[::1]:11211"},
	"[::1]":            {"tcp", "[::1]:11211"},
	"[::1]:2":          {"tcp", "[::1]:2"},
	"fe80::1%eth0":     {"tcp", "[fe80::1%eth0]:11211"},
	"[fe80::1%eth0]:2": {"tcp", "[fe80::1%eth0]:2"},
	"/run/c.sock":      {"unix", "/run/c.sock"},
	"/run/a:b c.sock":  {"unix", "/run/a:b c.sock"},
	"unix:/run/c.sock": {"unix", "/run/c.sock"},
}

var mistakes = map[string]string{
	"":                   "want host:port",
	":1":                 "want host:port",
	"a b":                "want host:port",
	"a:1:2":              "want host:port",
	"unix:/run/c.sock:2": "want host:port",
	"fe80::1::2":         "want host:port",
	"fe80::1%eth0:2":     "want host:port",
	"[::1":               "want [IPv6",
	"[::1]2":             "want [IPv6",
	"[]:1":               "want [IPv6",
	"a:":                 "not a port",
	"a:0":                "not a port",
	"a:65536":            "not a port",
	"unix:c.sock":        "not a port",
}

func TestEverySpellingOfAServerIsRead(t *testing.T) {
	for text, want := range spellings {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestABadAddressIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range mistakes {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}

func TestTheFieldsAfterAnAddressAreReturned(t *testing.T) {
	for _, text := range []string{"a:1:x:y", "[::1]:1:x:y", "unix:/c.sock:x:y"} {
		if _, extras, err := Cut(text, PortRequired); err != nil || !slices.Equal(extras, []string{"x", "y"}) {
			t.Errorf("%q: got %q, %v", text, extras, err)
		}
	}
}

func TestASeedIsAnyTCPAddress(t *testing.T) {
	for text, endpoint := range spellings {
		want := endpoint.Address
		if endpoint.Network == "unix" {
			want = ""
		}
		if got, err := ParseSeed(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
	if got, err := ParseSeed(":80"); err != nil || got != ":80" {
		t.Errorf("a seed without a host: got %q, %v", got, err)
	}
}

func FuzzAnEndpointCanBeDialledAndReadAgain(f *testing.F) {
	for text := range spellings {
		f.Add(text)
	}
	for text := range mistakes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		endpoint, _, err := Cut(text, Memcached)
		if err != nil {
			return
		}
		if _, _, err := net.SplitHostPort(endpoint.Address); endpoint.Network == "tcp" && err != nil {
			t.Fatalf("%q is %v: %v", text, endpoint, err)
		}
		if again, err := Parse(endpoint.Address); err != nil || again != endpoint {
			t.Fatalf("%q is %v, and then %v, %v", text, endpoint, again, err)
		}
	})
}
