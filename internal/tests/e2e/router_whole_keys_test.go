package e2e

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestAKeyLikeAPathIsStoredLocatedGuardedAndFlushedWhole(t *testing.T) {
	t.Parallel()
	server := testrig.StartNode(t)
	config := `{"pools": {"p": {"servers": ["` + server.Addr + `"]}}, "route": "PoolRoute|p"}`
	router := routerName("router").start(t, config, "--enable-flush-cmd", "--stampede=/api/slow/", "--stampede-wait=1m")
	c := router.Dial(t)
	for _, key := range []string{"/api/users/1", "/api/orders/1", "1"} {
		set(c, key, key)
		expectValue(server.Dial(t), key, key)
	}
	expectValue(c, "__mcrouter__.route(get,/api/users/1)", server.Addr)
	c.Exchange("flush_prefix /api/users/\r\nget /api/users/1\r\n", "OK\r\nEND\r\n")
	expectValue(c, "/api/orders/1", "/api/orders/1")
	c.Exchange("flush_prefix /api\r\nget /api/orders/1\r\n", "OK\r\nEND\r\n")
	expectValue(c, "1", "1")

	c.Exchange("get /api/slow/1\r\n", "END\r\n")
	waiter := router.Dial(t)
	waiter.Send("get /api/slow/1\r\n")
	// The first reader's promise counts as a waiter too.
	testrig.WaitFor(t, "the second reader to wait", func() bool { return c.Counter("curr_waiters") == 2 })
	set(c, "/api/slow/1", "v")
	waiter.Expect(valueBlock("/api/slow/1", "v") + "END\r\n")
}
