package e2e

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestHealthSucceedsOnlyWhileTheServerAnswers(t *testing.T) {
	t.Parallel()
	expect := func(want int, args ...string) {
		t.Helper()
		if output, status := runToExit(t, append([]string{"health"}, args...)...); status != want {
			t.Errorf("%q: got status %d and %q, want %d", args, status, output, want)
		}
	}
	expect(0, node.start(t, "-Y", passwordFile(t)).Addr)
	secure := startTLS(t, node, "-o", "ssl_verify_mode=2")
	expect(0, secure.Addr, "--server-tls")
	if output, status := runToExit(t, "health", secure.Addr); status != 1 || !strings.Contains(output, "--server-tls") {
		t.Errorf("without TLS: got status %d and %q, want a failure that names the cure", status, output)
	}

	server := testrig.StartNode(t)
	thaw := server.Freeze(t)
	expect(1, server.Addr)
	thaw()
	expect(0, strings.TrimPrefix(server.Addr, "127.0.0.1:"))
	server.Kill()
	expect(1, server.Addr)
}
