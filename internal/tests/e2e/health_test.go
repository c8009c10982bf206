package e2e

import (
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
	expect(0, startTLS(t, node, "-o", "ssl_verify_mode=2").Addr, "--server-tls")

	server := testrig.StartNode(t)
	thaw := server.Freeze(t)
	expect(1, server.Addr)
	thaw()
	expect(0, server.Addr)
	server.Kill()
	expect(1, server.Addr)
}
