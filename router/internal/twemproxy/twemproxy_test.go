package twemproxy

import (
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// withSetting returns a file that has the setting on line 5.
func withSetting(setting string) string {
	return "p:\n  listen: 127.0.0.1:1\n  servers:\n   - a:1:1\n  " + setting + "\n"
}

// withServer returns a file that has the server on line 5.
func withServer(server string) string { return withSetting(" - " + server) }

func mustParse(t *testing.T, text string) *Pool {
	t.Helper()
	pool, err := Parse(text, "")
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return pool
}

func TestServersGetTwemproxysNames(t *testing.T) {
	for text, want := range map[string]server{
		"cache:11211:2":     {"tcp", "cache:11211", "cache", 2},
		"cache:11212:1":     {"tcp", "cache:11212", "cache:11212", 1},
		"cache:11211:1 one": {"tcp", "cache:11211", "one", 1},
		"::1:11212:3":       {"tcp", "[::1]:11212", "::1:11212", 3},
		"/run/c.sock:1":     {"unix", "/run/c.sock", "/run/c.sock:", 1},
	} {
		if got, err := parseServer(text); err != nil || got != want {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestTheTimeoutIsEachServers(t *testing.T) {
	servers := config.Children(mustParse(t, withSetting("timeout: 400")).Route)
	if got := servers[0].(*config.Server).Timeout; got != 400*time.Millisecond {
		t.Errorf("got %v", got)
	}
}

func TestASettingWithoutEffectIsWarnedOfIfItAsksForAnything(t *testing.T) {
	for setting, want := range map[string]int{"auto_eject_hosts: true": 1, "auto_eject_hosts: false": 0, "backlog: 9": 1, "redis: false": 0} {
		if got := mustParse(t, withSetting(setting)).Warnings; len(got) != want {
			t.Errorf("%s: got %q", setting, got)
		}
	}
}

func TestPlacingAKeyDoesNotAllocate(t *testing.T) {
	key := []byte("user:{12345678901234}")
	for _, distribution := range []string{"ketama", "modula"} {
		route := mustParse(t, withSetting("hash: jenkins\n  distribution: "+distribution)).Route.(*config.Hash)
		if allocations := testing.AllocsPerRun(10, func() { route.Pick(key) }); allocations != 0 {
			t.Errorf("%s allocates %v times", distribution, allocations)
		}
	}
}

func TestYAMLIsToldFromJSON(t *testing.T) {
	for _, c := range []struct {
		name, text string
		want       bool
	}{
		{"conf", "# a comment\n\n\"my pool\": # another\n  listen: a:1\n", true},
		{"conf", "---\np:\n", true},
		{"nutcracker.yml", "nonsense", true},
		{"nutcracker.yml", "// routes:\n{}", false},
		{"conf", "{\"route\":\n\"NullRoute\"}", false},
		{"conf", "/* pools:\n */ {}", false},
		{"conf", "", false},
	} {
		if got := Recognizes(c.name, c.text); got != c.want {
			t.Errorf("%s with %q: got %v", c.name, c.text, got)
		}
	}
}

var mistakes = []struct{ text, pool, want string }{
	{"# nothing\n", "", "there is no pool"},
	{"- p\n", "", "line 1: want pools by name, not a list"},
	{"p:\n\tlisten: a:1\n", "", "line 2: found character that cannot start any token"},
	{"p:\n  listen: a:1\n", "", `line 1: pool "p" needs "listen" and "servers"`},
	{"p:\n  listen: 22121\n", "", `line 2: "22121" is not host:port`},
	{"p:\n  listen: /s 999\n", "", `line 2: "999" is not an octal mode`},
	{withSetting("listen: a:2"), "", `line 5: "listen" is given twice`},
	{withSetting("hash: sha1"), "", `line 5: key hash "sha1" is not supported`},
	{withSetting("hash_tag: {}"), "", "line 5: want a hash tag of two bytes in quotes"},
	{withSetting("distribution: jump"), "", `line 5: distribution "jump" is not supported`},
	{withSetting("timeout: 1s"), "", `line 5: want a whole number, not "1s"`},
	{withSetting("preconnect: yes"), "", `line 5: want true or false, not "yes"`},
	{withSetting("timeuot: 1"), "", `line 5: twemproxy has no setting "timeuot"`},
	{withSetting("redis_auth: x"), "", `line 5: "redis_auth" is for Redis pools`},
	{withSetting("redis: true"), "", "there is no memcached pool"},
	{withSetting("\n---\nq:"), "", "there is more after the first YAML document"},
	{withSetting("\nq:\n  redis: true"), "q", `pool "q" is for Redis`},
	{withSetting(""), "q", `no pool is named "q"; choose from: p`},
	{withServer("b:11211"), "", `line 5: server "b:11211" is not host:port:weight`},
	{withServer("b:1:0"), "", `line 5: server "b:1:0" is not`},
	{withServer("b:65536:1"), "", `line 5: server "b:65536:1" is not`},
	{withServer("b:1:1  two"), "", `line 5: server "b:1:1  two" is not`},
	{withServer("b:1:1 a:1"), "", `line 5: two servers are named "a:1"`},
}

func TestMistakesAreReportedWithLineAndCause(t *testing.T) {
	for _, m := range mistakes {
		if _, err := Parse(m.text, m.pool); err == nil || !strings.HasPrefix(err.Error(), m.want) {
			t.Errorf("%s\n got %v\nwant %s", m.text, err, m.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range mistakes {
		f.Add(m.text, m.pool)
	}
	f.Add(withServer("/s:2147483647 big\n  distribution: modula\n  hash: hsieh\n  hash_tag: '::'"), "p")
	f.Add(withServer("::1:2:3\n  distribution: random"), "")
	f.Fuzz(func(t *testing.T, text, name string) {
		pool, err := Parse(text, name)
		if err != nil {
			return
		}
		children := config.Children(pool.Route)
		if len(children) == 0 || pool.Listen.Address == "" {
			t.Fatalf("accepted %+v", pool)
		}
		if hash, ok := pool.Route.(*config.Hash); ok {
			if picked := hash.Pick([]byte(text)); picked < 0 || picked >= len(children) {
				t.Fatalf("picked server %d of %d", picked, len(children))
			}
		}
	})
}
