package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// startMcrouterWith runs a router under that name, with the routes that its arguments give.
func startMcrouterWith(t *testing.T, args ...string) *testrig.Server {
	t.Helper()
	port := testrig.FreePort(t)
	own := []string{"-p", strconv.Itoa(port), "--listen-addresses", "127.0.0.1", patience}
	return testrig.Start(t, proc.Config{Path: linkNamed(t, "mcrouter"), Args: append(own, args...), Addr: proc.Loopback(port)})
}

func expectServerLine(t *testing.T, c *testrig.Conn, addr, pattern string) {
	t.Helper()
	servers := c.Stats("servers")
	if line := servers[addr+":ascii:plain:notcompressed-20000"]; !regexp.MustCompile("^" + pattern + "$").MatchString(line) {
		t.Errorf("the line for %s should match %q: %q", addr, pattern, servers)
	}
}

func TestStatsAllCountsCommandsAsMcrouterDoes(t *testing.T) {
	t.Parallel()
	store := node.start(t)
	own := testrig.StartRouter(t, "--config-str", eastConfig(store.Addr), "-R", "/east/main/", patience)
	for _, router := range []*testrig.Server{startMcrouter(t, store.Addr), own} {
		c := router.Dial(t)
		expectFields(t, c.Stats("all"), map[string]string{"num_servers_new": "1", "num_servers_up": "0", "duration_us": ""})
		set(c, "k", "1")
		c.Exchange("add k 0 0 1\r\n2\r\nincr k 1\r\nmn\r\ndelete k\r\nget k other\r\n", "NOT_STORED\r\n2\r\nMN\r\nDELETED\r\nEND\r\n")
		c.Exchange("delete /west/main/k\r\n", c.Ask("delete /west/main/k\r\n")+"\r\n")
		all := c.Stats("all")
		expectFields(t, all, map[string]string{
			"cmd_set_count": "1", "cmd_add_count": "1", "cmd_incr_count": "1", "cmd_delete_count": "3", "cmd_get_count": "2", "cmd_cas_count": "0",
			"request_sent_count": "8", "request_replied_count": "8", "proxy_reqs_processing": "0", "result_error_all_count": "0",
			"num_servers": "1", "num_servers_up": "1", "num_connections_opened": "1", "destination_inflight_reqs": "0",
			"fibers_allocated": "", "asynclog_requests_rate": "", "commandargs": "",
		})
		for name, value := range all {
			if _, err := strconv.ParseFloat(value, 64); err != nil && name != "version" {
				t.Errorf("%s is %q, which is not a number", name, value)
			}
		}
		for _, name := range strings.Fields("cmd_get cmd_get_out cmd_set_out_all request_sent duration_us start_time config_last_success") {
			if n, _ := strconv.ParseFloat(all[name], 64); n <= 0 {
				t.Errorf("%s is %q, want more than 0", name, all[name])
			}
		}
		expectFields(t, c.Stats("count"), map[string]string{"request_sent_count": "8", "pid": "", "request_sent": ""})
		expectFields(t, c.Stats("ods"), map[string]string{"cmd_get_count": "2", "pid": ""})
		expectFields(t, c.Stats("detailed"), map[string]string{"config_failures": "0", "result_tko_count": ""})
		expectFields(t, c.Stats("version"), map[string]string{"mcrouter-version": all["version"]})
		expectFields(t, c.Stats(), map[string]string{"cmd_get": "2", "cmd_set": "2"})
		c.Exchange("stats cmd-error\r\nstats external\r\nstats suspect_servers\r\nstats other\r\n", "END\r\nEND\r\nEND\r\nERROR\r\n")
	}
	expectFields(t, own.Dial(t).Stats("servers"), map[string]string{store.Addr + ":state": "up"})
}

func TestStatsServersShowsResultsAndRequestsUnderWay(t *testing.T) {
	t.Parallel()
	store := node.start(t)
	router := startMcrouter(t, store.Addr, "--num-proxies", "2")
	c, leaver := router.Dial(t), router.Dial(t)
	expectServerLine(t, c, store.Addr, "pending_reqs:0 inflight_reqs:0 new:2")
	set(c, "k", "v")
	expectValue(c, "k", "v")
	c.Exchange("touch k 0\r\ndelete k\r\nget k\r\n", "TOUCHED\r\nDELETED\r\nEND\r\n")
	expectServerLine(t, c, store.Addr, `avg_latency_us:\d+\.\d{3} pending_reqs:0 inflight_reqs:0 new:1 up:1; deleted:1 touched:1 found:1 notfound:1 stored:1`)
	expectFields(t, c.Stats(), map[string]string{"cmd_get_count": "2", "num_servers_up": "1"})

	awaitUnderWay := func(want int) {
		testrig.WaitFor(t, fmt.Sprint(want, " requests to be under way"), func() bool {
			all := c.Stats("all")
			pending, _ := strconv.Atoi(all["destination_pending_reqs"])
			inFlight, _ := strconv.Atoi(all["destination_inflight_reqs"])
			return all["proxy_reqs_processing"] == strconv.Itoa(want) && pending+inFlight == want
		})
	}
	thaw := store.Freeze(t)
	leaver.Send("delete a\r\ndelete b\r\n")
	awaitUnderWay(2)
	leaver.Close()
	thaw()
	awaitUnderWay(0)
}

func TestADeadServerIsSuspectAndFailoversAreCountedApart(t *testing.T) {
	t.Parallel()
	dead, spare := node.start(t), node.start(t)
	config := fmt.Sprintf(`{"pools": {"a": {"servers": [%q]}, "b": {"servers": [%q]}},
		"route": {"type": "FailoverRoute", "children": ["PoolRoute|a", "PoolRoute|b"]}}`, dead.Addr, spare.Addr)
	c := startMcrouterWith(t, "--config-str", config).Dial(t)
	dead.Kill()
	for range 2 {
		c.Exchange("get k\r\n", "END\r\n")
	}
	c.Exchange("stats suspect_servers\r\n", "STAT "+dead.Addr+" status:tko num_failures:1\r\nEND\r\n")
	expectServerLine(t, c, dead.Addr, "pending_reqs:0 inflight_reqs:0 hard_tko;  down:1; connect_error:1 tko:1")
	spare.Kill()
	c.Exchange("get k\r\n", "END\r\n")
	expectFields(t, c.Stats("all"), map[string]string{
		"result_connect_error_count": "1", "result_tko_count": "2", "result_error_count": "3", "result_error_all_count": "4",
		"request_success_count": "2", "request_error_count": "1",
	})
}

func TestAFailedReloadIsCountedAndLeavesTheConfigShown(t *testing.T) {
	t.Parallel()
	path := testrig.TempFile(t, `{"route": "NullRoute"}`)
	router := startMcrouterWith(t, "-f", path)
	c := router.Dial(t)
	if err := os.WriteFile(path, []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := router.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	testrig.WaitFor(t, "the failure to be counted", func() bool { return c.Stats("all")["config_failures"] != "0" })
	expectValue(c, "__mcrouter__.preprocessed_config", "{\n  \"route\": \"NullRoute\"\n}")
}

func TestOurOwnToolsSeeTheServersOfAnMcrouter(t *testing.T) {
	t.Parallel()
	store, site := node.start(t), proc.Loopback(testrig.FreePort(t))
	router := startMcrouter(t, store.Addr, "--http", site)
	if status := testrig.Run(t, "", testrig.PlainBinary(t), "status", router.Addr); !strings.Contains(status, store.Addr) {
		t.Errorf("status does not name %s:\n%s", store.Addr, status)
	}
	response, err := http.Get("http://" + site + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	want := fmt.Sprintf("backend_up{server=%q} 1", store.Addr)
	if metrics, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(metrics), want) {
		t.Errorf("the metrics lack %s: %v", want, err)
	}
}
