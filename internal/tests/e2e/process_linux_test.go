package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestADaemonKeepsTheNameOfItsLink(t *testing.T) {
	t.Parallel()
	config := fmt.Sprintf(`{"pools": {"p": {"servers": [%q]}}, "route": "PoolRoute|p"}`, testrig.StartNode(t).Addr)
	for name, args := range map[string]string{
		"memcached": "-d -l 127.0.0.1",
		"mcrouter":  "--daemon --listen-addresses 127.0.0.1 -f " + testrig.TempFile(t, config),
	} {
		link := linkNamed(t, name)
		for _, invocation := range []string{link, "./" + name, name} {
			pidFile := filepath.Join(t.TempDir(), "pid")
			script := fmt.Sprintf(`cd "$1" && PATH="$1" %s %s -p %d --pidfile "$2"`, invocation, args, testrig.FreePort(t))
			testrig.Run(t, "", "/bin/sh", "-c", script, "sh", filepath.Dir(link), pidFile)
			pid := pidIn(t, pidFile)
			got, err := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid))
			testrig.Must(t, syscall.Kill(pid, syscall.SIGKILL))
			if string(got) != name+"\n" {
				t.Errorf("run as %s, the daemon is named %q (%v)", invocation, got, err)
			}
		}
	}
}

// startLocked starts a node with -k, and skips the test where that is not allowed.
func startLocked(t *testing.T, args ...string) *testrig.Server {
	t.Helper()
	server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), append(args, "-k")...)
	testrig.WaitFor(t, "the node to have started", func() bool { return strings.Contains(server.Output(), "listening") })
	if strings.Contains(server.Output(), "could not lock") {
		t.Skip("this user may not lock so much memory")
	}
	return server
}

// lockedBytes returns how much of a server's memory is both resident and locked.
func lockedBytes(t *testing.T, server *testrig.Server) (bytes int64) {
	t.Helper()
	_, rest, _ := strings.Cut(readFile(t, fmt.Sprintf("/proc/%d/smaps_rollup", server.PID())), "\nLocked:")
	_, err := fmt.Sscan(rest, &bytes)
	testrig.Must(t, err)
	return bytes << 10
}

func TestLockedMemoryIsGivenBackAndLockedAgainWhenItIsReused(t *testing.T) {
	t.Parallel()
	testrig.Long(t)
	const items, valueBytes, changeBytes = 8000, 8000, 32 << 20
	server := startLocked(t, "-m", "80")
	c := server.Dial(t)
	setNumbered(c, 0, items, 0, valueBytes)
	full := lockedBytes(t, server)

	c.Exchange("cache_memlimit 20\r\n", "OK\r\n")
	testrig.WaitFor(t, "memory to be given back", func() bool {
		usage, err := server.Usage()
		testrig.Must(t, err)
		return usage.ResidentBytes < usage.PeakResidentBytes-changeBytes
	})

	c.Exchange("cache_memlimit 80\r\n", "OK\r\n")
	setNumbered(c, 0, items, 1, valueBytes)
	if again := lockedBytes(t, server); again < full-changeBytes/2 {
		t.Errorf("%d MB were locked at first, and %d MB after the refill", full>>20, again>>20)
	}
}
