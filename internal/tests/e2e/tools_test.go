package e2e

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func expectMatches(t *testing.T, output string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(output) {
			t.Errorf("want %s in:\n%s", pattern, output)
		}
	}
}

func startWithTwoItems(t *testing.T, tg target) *testrig.Server {
	server := tg.start(t, steadyLRU...)
	c := server.Dial(t)
	set(c, "a/b", "one")
	set(c, "large", patterned(5000))
	return server
}

func TestMemcachedToolShowsAndCopiesTheCache(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		tool := testrig.Program(t, memcachedTool, "memcached")
		addr := startWithTwoItems(t, tg).Addr
		expectMatches(t, testrig.Run(t, "", tool, addr, "display"), `^ +1 +\d+B +\d+s +\d+ +1 `, `^ *\d+ +[\d.]+K +\d+s +\d+ +1 `)
		expectMatches(t, testrig.Run(t, "", tool, addr, "stats"), `curr_items +2\s*$`)

		restored := tg.start(t).Dial(t)
		restored.Exchange(testrig.Run(t, "", tool, addr, "dump"), "STORED\r\nSTORED\r\n")
		expectValue(restored, "a/b", "one")
		expectValue(restored, "large", patterned(5000))
	})
}

func TestLibmemcachedToolsShowStatsAndKeys(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		memcstat := testrig.Program(t, "memcstat", "libmemcached-tools")
		memcdump := testrig.Program(t, "memcdump", "libmemcached-tools")
		servers := "--servers=" + startWithTwoItems(t, tg).Addr
		expectMatches(t, testrig.Run(t, "", memcstat, servers), `curr_items: 2$`)
		expectMatches(t, testrig.Run(t, "", memcstat, servers, "--binary"), `curr_items: 2$`)
		expectMatches(t, testrig.Run(t, "", memcdump, servers), `^a/b$`, `^large$`)
	})
}

func TestOpenSSLClientIsServed(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		openssl := testrig.Program(t, "openssl", "openssl")
		server := startTLS(t, tg)
		for _, version := range []string{"-tls1_2", "-tls1_3"} {
			got := testrig.Run(t, setCommand("k", 0, version)+"get k\r\nquit\r\n", openssl,
				"s_client", "-quiet", version, "-connect", server.Addr, "-CAfile", server.caFile, "-verify_return_error")
			if want := "STORED\r\n" + valueBlock("k", version) + "END\r\n"; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

func TestPrometheusExporterReportsTheServerUp(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		const exporter = "memcached_exporter"
		testrig.Need(t, "go install github.com/prometheus/memcached_exporter/cmd/memcached_exporter@v0.18.0", exporter, "--version")
		addr := proc.Loopback(testrig.FreePort(t))
		p, err := proc.Start(proc.Config{Path: exporter, Addr: addr, Args: []string{
			"--web.listen-address=" + addr,
			"--memcached.address=" + startWithTwoItems(t, tg).Addr, "--memcached.timeout=" + testrig.Timeout.String(),
		}})
		testrig.Must(t, err)
		defer p.Kill()
		client := http.Client{Timeout: testrig.Timeout}
		response, err := client.Get("http://" + addr + "/metrics")
		testrig.Must(t, err)
		defer response.Body.Close()
		metrics, err := io.ReadAll(response.Body)
		testrig.Must(t, err)
		ours := regexp.MustCompile(`(?m)^memcached_.*\n`).FindAllString(string(metrics), -1)
		expectMatches(t, p.Output()+strings.Join(ours, ""), `^memcached_up 1$`, `^memcached_current_items 2$`,
			`^memcached_max_connections 1024$`, `^memcached_slab_current_items\{slab="1"\} 1$`)
	})
}
