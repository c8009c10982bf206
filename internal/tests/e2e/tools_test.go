package e2e

import (
	"io"
	"net/http"
	"path/filepath"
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

// scrapeExporter runs memcached_exporter on a server. It returns the exporter's log, and then its metrics of the server.
func scrapeExporter(t *testing.T, server *testrig.Server) string {
	t.Helper()
	const exporter = "memcached_exporter"
	testrig.Need(t, "go install github.com/prometheus/memcached_exporter/cmd/memcached_exporter@v0.18.0", exporter, "--version")
	addr := proc.Loopback(testrig.FreePort(t))
	p, err := proc.Start(proc.Config{Path: exporter, Addr: addr, Args: []string{
		"--web.listen-address=" + addr,
		"--memcached.address=" + server.Addr, "--memcached.timeout=" + testrig.Timeout.String(),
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
	return p.Output() + strings.Join(ours, "")
}

func TestPrometheusExporterReportsTheServerUp(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		expectMatches(t, scrapeExporter(t, startWithTwoItems(t, tg)), `^memcached_up 1$`, `^memcached_current_items 2$`,
			`^memcached_max_connections 1024$`, `^memcached_slab_current_items\{slab="1"\} 1$`)
	})
}

func TestPrometheusExporterReportsFlashAsExtstore(t *testing.T) {
	node := testrig.StartNode(t, "-m", "64", "-o", "ext_path="+filepath.Join(t.TempDir(), "flash")+":64m,ext_item_age=0")
	c := node.Dial(t)
	set(c, "large", patterned(5000))
	testrig.WaitFor(t, "the value to reach flash", func() bool { return c.Counter("extstore_objects_used") == 1 })
	expectValue(c, "large", patterned(5000))

	// The exporter reports the server as down if it cannot parse a stat.
	output := scrapeExporter(t, node)
	expectMatches(t, output, `^memcached_up 1$`, `^memcached_extstore_objects_used 1$`, `^memcached_extstore_bytes_used 5\d{3}$`,
		`^memcached_extstore_bytes_limit 6.7108864e\+07$`, `^memcached_get_extstore_total 1$`)
	if strings.Contains(output, "level=ERROR") {
		t.Errorf("the exporter logged an error:\n%s", output)
	}
	// It passes over a stat that is missing, so only a count shows that it found them all.
	const extstoreMetrics = 19
	if got := strings.Count(output, "\nmemcached_extstore_"); got != extstoreMetrics {
		t.Errorf("got %d metrics of extstore, want %d:\n%s", got, extstoreMetrics, output)
	}
}
