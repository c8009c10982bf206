package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// The pipe is written to once, so a router that opened it again would wait for ever: at its
// start, at a reload, or at its shutdown, which waits for the watcher of the file.
func TestARouterReadsAConfigFromAPipeOnce(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "config")
	testrig.Must(t, syscall.Mkfifo(path, 0o600))
	written := make(chan error, 1)
	go func() { written <- os.WriteFile(path, []byte(`{"route": "ErrorRoute|piped"}`), 0o600) }()
	router := testrig.StartRouter(t, "-f", path)
	testrig.Must(t, <-written)

	testrig.Must(t, router.Signal(syscall.SIGHUP))
	c := router.Dial(t)
	const pollSeconds = 1
	testrig.WaitFor(t, "the time at which a file would be polled", func() bool { return c.Counter("config_age") > pollSeconds })
	c.Exchange("delete k\r\n", "SERVER_ERROR piped\r\n")
	if output := router.Output(); strings.Contains(output, "reload failed") {
		t.Errorf("the router tried to reload the pipe:\n%s", output)
	}
}
