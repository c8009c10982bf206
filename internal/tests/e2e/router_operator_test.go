package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestLocateAndTheRouterNameTheServerThatHoldsAKey(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	for i, routes := range []string{f.flag(), "--config-str=" + f.config(`"PoolRoute|all"`)} {
		c := testrig.StartRouter(t, routes, patience).Dial(t)
		for j := range 5 {
			key := fmt.Sprint("key", i, ":", j)
			set(c, key, "v")
			want := f.expand("$" + f.holders(t, key))
			asked, located := askRouter(c, "route(get,"+key+")"), testrig.Run(t, "", testrig.PlainBinary(t), "locate", key, routes)
			if asked != want || located != want+"\n" {
				t.Errorf("%s is on %s; the router says %q, and locate %q", key, want, asked, located)
			}
		}
		if got := askRouter(c, "version"); !strings.HasPrefix(got, "heatsink ") {
			t.Errorf("the version is %q", got)
		}
		c.Exchange("get __mcrouter__.route(nonsense,k) __mcrouter__.route(get, __mcrouter__.other\r\n", "END\r\n")
	}
}

func TestLocateFollowsEveryCommand(t *testing.T) {
	t.Parallel()
	for _, command := range strings.Fields("get gets gat gats set add replace append prepend cas delete incr decr touch") {
		got := testrig.Run(t, "", testrig.PlainBinary(t), "locate", "k", "--command", command, "--servers", "127.0.0.1:11301")
		if got != "127.0.0.1:11301\n" {
			t.Errorf("%s: got %q", command, got)
		}
	}
}

func TestExampleConfigsWork(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("../../../docs/examples/*.json")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no examples: %v", err)
	}
	f := startFleet(t, 3)
	own := strings.NewReplacer("127.0.0.1:11301", f[0].Addr, "127.0.0.1:11302", f[1].Addr, "127.0.0.1:11303", f[2].Addr,
		`"server_timeout": 200`, `"server_timeout": 20000`)
	for _, path := range paths {
		c := testrig.StartRouter(t, "--config-str", own.Replace(readFile(t, path)), patience).Dial(t)
		set(c, "k", path)
		expectValue(c, "k", path)
		c.Ask("delete k\r\n")
		if holds(c, "k") {
			t.Errorf("%s: a deleted item is still there", path)
		}
	}
}

func TestRouterFlushesOnlyIfEnabled(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	f.route(t, `"AllSyncRoute|Pool|all"`).Exchange(setCommand("k", 0, "v")+"flush_all\r\n", "STORED\r\nCLIENT_ERROR flush_all not allowed\r\n")
	f.expectHolders(t, "k", "012")
	testrig.StartRouter(t, f.flag(), patience, "--enable-flush-cmd").Dial(t).Exchange("flush_all\r\n", "OK\r\n")
	f.expectHolders(t, "k", "")
}

func TestRouterLogsInToServersAndRereadsThePassword(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server, login := tg.start(t, "-Y", passwordFile(t)), testrig.TempFile(t, userName+":mistyped\n")
		router := testrig.StartRouter(t, "--servers", server.Addr, "--server-auth-file", login, patience)
		c := router.Dial(t)
		expectServerError(t, c, setCommand("k", 0, "v"))
		writeFile(t, login, userName+":"+password+"\n")
		testrig.Must(t, router.Signal(syscall.SIGHUP))
		waitForState(t, c, server.Addr, "up")
		set(c, "k", "v")
		expectValue(c, "k", "v")
		if output := router.Output(); !strings.Contains(output, "refused the login") || strings.Contains(output, "mistyped") {
			t.Errorf("want the cause but no password in:\n%s", output)
		}
	})
}

func TestRouterUsesTLSOnlyWithServersThatItTrusts(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := startTLS(t, tg, "-o", "ssl_verify_mode=2")
		identity := server.authority.Issue(t, "router")
		dial := func(caFile string) *testrig.Conn {
			return testrig.StartRouter(t, "--servers", server.Addr, "--server-tls", patience, "--pem-ca-path", caFile,
				"--pem-cert-path", testrig.TempFile(t, identity.CertPEM), "--pem-key-path", testrig.TempFile(t, identity.KeyPEM)).Dial(t)
		}
		c := dial(server.caFile)
		set(c, "k", patterned(500_000))
		expectValue(c, "k", patterned(500_000))
		expectServerError(t, dial(testrig.TempFile(t, testrig.NewAuthority(t).CertPEM)), "delete k\r\n")
	})
}
