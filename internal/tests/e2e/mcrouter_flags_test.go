package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// eastConfig returns a config with one server, under the alias /east/main/.
func eastConfig(server string) string {
	return fmt.Sprintf(`{"pools": {"a": {"servers": [%q]}}, "routes": [{"aliases": ["/east/main/"], "route": "PoolRoute|a"}]}`, server)
}

// startMcrouter runs a router under that name, on loopback.
func startMcrouter(t *testing.T, server string, args ...string) *testrig.Server {
	t.Helper()
	port := testrig.FreePort(t)
	own := []string{"-p", strconv.Itoa(port), "--listen-addresses", "127.0.0.1", "--config", eastConfig(server), "-R", "/east/main/", patience}
	return testrig.Start(t, proc.Config{Path: linkNamed(t, "mcrouter"), Args: append(own, args...), Addr: proc.Loopback(port)})
}

func awaitLog(t *testing.T, server *testrig.Server, text string) {
	t.Helper()
	testrig.WaitFor(t, "the log to say "+text, func() bool { return strings.Contains(server.Output(), text) })
}

func TestMcroutersCommandLinesStartUnderBothNames(t *testing.T) {
	t.Parallel()
	store, dir := node.start(t), t.TempDir()
	for _, line := range []string{
		"-L " + filepath.Join(dir, "router.log") + " --stats-root " + dir + " --num-proxies 2",
		"--route-prefix=east/main --cross-region-timeout-ms 250 --cross-cluster-timeout-ms 1000 --send-invalid-route-to-default " +
			"--file-observer-poll-period-ms 1000 --probe-timeout-initial 60000 --reset-inactive-connection-interval 0",
		"--validate-config=run --proxy-threads auto --asynclog-disable=1 -a /nowhere -K 3 -i 10 --max-conns 1",
	} {
		args := strings.Fields(line)
		own := testrig.StartRouter(t, slices.Concat([]string{"--config-str", eastConfig(store.Addr), "-R", "/east/main/", patience}, args)...)
		for _, router := range []*testrig.Server{startMcrouter(t, store.Addr, args...), own} {
			set(router.Dial(t), "k", line)
			expectValue(store.Dial(t), "k", line)
		}
	}
	if log, err := os.ReadFile(filepath.Join(dir, "router.log")); err != nil || !strings.Contains(string(log), "--stats-root") {
		t.Errorf("the log should be in its file, and name the flag with no effect: %q, %v", log, err)
	}
}

func TestUnderTheNameMcrouterItsLettersAndLimitsApply(t *testing.T) {
	t.Parallel()
	store := node.start(t, "-I", "4m")
	router := startMcrouter(t, store.Addr, strings.Fields("-I 60 -r 500 -v 1 -d --allow-only-gets --of-another-version=1 --num-prox 1 flavor")...)
	c, large := router.Dial(t), strings.Repeat("v", 3<<20)
	set(c, "k", large)
	expectValue(c, "k", large)
	if limit := c.Counter("max_connections"); limit <= 1024 {
		t.Errorf("it takes only %d clients", limit)
	}
	for _, warning := range []string{"--allow-only-gets has no effect", "--of-another-version", "flavor"} {
		awaitLog(t, router, warning)
	}
}

func TestUnderItsOwnNameARouterKeepsItsLettersAndWarns(t *testing.T) {
	t.Parallel()
	router := testrig.StartRouter(t, "--config-str", `{"route": "NullRoute"}`, "-I", "2048")
	expectFields(t, router.Dial(t).Stats("settings"), map[string]string{"item_size_max": "2048"})
	awaitLog(t, router, "--keepalive-idle to mcrouter")
}

func TestPlainAndTLSPortsAreServedSideBySide(t *testing.T) {
	t.Parallel()
	authority := testrig.NewAuthority(t)
	leaf := authority.Issue(t, "router")
	first, second, secure := testrig.FreePort(t), testrig.FreePort(t), testrig.FreePort(t)
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Addr: proc.Loopback(second), Args: []string{
		"mcrouter", "--config", `{"route": "NullRoute"}`, "--listen-addresses", "127.0.0.1",
		"-p", fmt.Sprint(first, ",", second), "--ssl-port", strconv.Itoa(secure), "--ssl-require-peer-certs",
		"--server-pem-cert-path", testrig.TempFile(t, leaf.CertPEM), "--server-pem-key-path", testrig.TempFile(t, leaf.KeyPEM),
		"--server-pem-ca-path", testrig.TempFile(t, authority.CertPEM),
	}})
	ping(testrig.Dial(t, "tcp", proc.Loopback(first)))
	ping(testrig.Dial(t, "tcp", proc.Loopback(second)))
	port := tlsServer{Server: &testrig.Server{Network: "tcp", Addr: proc.Loopback(secure)}}
	if !port.serves(t, authority.ClientConfig(authority.Issue(t, "client"))) || port.serves(t, authority.ClientConfig(nil)) {
		t.Error("the TLS port should serve exactly the clients that have a certificate")
	}
}

func TestAServerThatIsDownIsNotProbedBeforeTheFirstPause(t *testing.T) {
	t.Parallel()
	const pause = time.Second
	addr := proc.Loopback(testrig.FreePort(t))
	c := startMcrouter(t, addr, "-r", fmt.Sprint(pause.Milliseconds()), "--probe-timeout-max", "1000").Dial(t)
	began := time.Now()
	c.Exchange("get k\r\n", "END\r\n")
	testrig.Start(t, proc.Config{Path: testrig.PlainBinary(t), Args: []string{"-l", addr}, Addr: addr})
	testrig.WaitFor(t, "the server to be up", func() bool { return c.Counter("num_servers_down") == 0 })
	if took := time.Since(began); took < pause {
		t.Errorf("it was probed after %s", took)
	}
}

func TestKeepAliveFlagsReachTheSocket(t *testing.T) {
	needLinux(t)
	t.Parallel()
	store := node.start(t)
	set(startMcrouter(t, store.Addr, "-K", "3", "-I", "3600").Dial(t), "k", "v")
	testrig.WaitFor(t, "a keepalive timer of about an hour", func() bool {
		return strings.Contains(testrig.Run(t, "", testrig.Program(t, "ss", "iproute2"), "-tno", "dst", store.Addr), "keepalive,59min")
	})
}

func TestValidatingAConfigShowsItsWarnings(t *testing.T) {
	t.Parallel()
	config := `{"pools": {"a": {"servers": ["127.0.0.1:1"], "server_timout": 5}}, "route": "PoolRoute|a"}`
	if output, status := runToExit(t, "mcrouter", "--config-str", config, "--validate-config"); status != 0 || !strings.Contains(output, "server_timout") {
		t.Errorf("status %d, %q", status, output)
	}
}
