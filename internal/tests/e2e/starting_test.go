package e2e

import (
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// probeStatus returns the status of a GET, or 0 if there is no answer.
func probeStatus(addr, path string) int {
	client := http.Client{Timeout: testrig.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + addr + path)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func acceptsConnections(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

func TestANodeThatLoadsOrSavesIsHealthyButNotReadyAndRefusesClients(t *testing.T) {
	t.Parallel()
	testrig.Long(t)
	const items = 200_000
	addr, httpAddr := proc.Loopback(testrig.FreePort(t)), proc.Loopback(testrig.FreePort(t))
	config := proc.Config{Path: testrig.PlainBinary(t), Args: []string{"-l", addr, "--http", httpAddr, "-e", restartFile(t)}}
	isAliveButAway := func() bool {
		return !acceptsConnections(addr) && probeStatus(httpAddr, "/readyz") == http.StatusServiceUnavailable &&
			probeStatus(httpAddr, "/metrics") == http.StatusServiceUnavailable && probeStatus(httpAddr, "/healthz") == http.StatusOK
	}
	server := testrig.Start(t, config)
	testrig.WaitFor(t, "the cache port", func() bool { return acceptsConnections(addr) })
	c := testrig.Dial(t, "tcp", addr)
	setNumbered(c, 0, items, 0, 20)
	c.Close()

	// A busy machine may let a save or a load go by unseen, and then the node is restarted again.
	var sawSave, sawLoad bool
	testrig.WaitFor(t, "probes during a save and a load", func() bool {
		testrig.Must(t, server.Signal(syscall.SIGTERM))
		for probeStatus(httpAddr, "/healthz") == http.StatusOK && !sawSave {
			sawSave = isAliveButAway()
		}
		testrig.Must(t, server.Wait(testrig.Timeout))
		server = testrig.Start(t, config)
		testrig.WaitFor(t, "the cache port", func() bool {
			sawLoad = sawLoad || isAliveButAway()
			return acceptsConnections(addr)
		})
		if status := probeStatus(httpAddr, "/readyz"); status != http.StatusOK {
			t.Fatalf("the cache port is open, and /readyz gives %d", status)
		}
		return sawSave && sawLoad
	})
	if held := testrig.Dial(t, "tcp", addr).Counter("curr_items"); held != items {
		t.Errorf("the node holds %d items, want %d", held, items)
	}
}

func TestAPortThatMemcachedHoldsFailsTheStartBeforeTheRestartFileIsTouched(t *testing.T) {
	t.Parallel()
	taken, file := testrig.StartMemcached(t).Addr, restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	set(server.Dial(t), "k", "v")
	testrig.Must(t, server.Stop())
	saved := readFile(t, file)
	if output, status := runToExit(t, "-e", file, "-l", taken); status <= 0 || !strings.Contains(output, taken) {
		t.Errorf("got status %d and %q; want a failure that names %s", status, output, taken)
	}
	if readFile(t, file) != saved {
		t.Error("the restart file has changed")
	}
}
