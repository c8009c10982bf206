package router

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestRoutedRequestsAllocateNothing(t *testing.T) {
	server := testrig.StartMemcached(t).Addr
	withRoute := func(route string) Options {
		return Options{ConfigText: `{"pools": {"p": {"servers": ["` + server + `", "` + server + `"]}}, "route": "` + route + `"}`}
	}
	for name, options := range map[string]Options{
		"ketama":   {Servers: []string{server}},
		"Ch3":      withRoute("PoolRoute|p"),
		"failover": withRoute("MissFailoverRoute|Pool|p"),
		"fanout":   withRoute("AllSyncRoute|Pool|p"),
	} {
		t.Run(name, func(t *testing.T) {
			conn := dialRouter(t, options)
			request := []byte(strings.Repeat("set k 0 0 1\r\nv\r\nget absent k\r\nmg k v\r\n", 10))
			want := strings.Repeat("STORED\r\nVALUE k 0 1\r\nv\r\nEND\r\nVA 1\r\nv\r\n", 10)
			got := make([]byte, len(want))
			allocations := testing.AllocsPerRun(200, func() {
				_, _ = conn.Write(request) // a failure shows in the read
				if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
					t.Fatalf("got %q (read error: %v)", got, err)
				}
			})
			if allocations != 0 {
				t.Errorf("30 requests made %v allocations", allocations)
			}
		})
	}
}

func dialRouter(t *testing.T, options Options) net.Conn {
	options.Port = frontend.Config{Threads: 1, Listen: []frontend.Address{{Network: "tcp", Address: "127.0.0.1:0"}}}
	options.Timeout = testrig.Timeout
	r, err := Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), testrig.Timeout)
		defer cancel()
		if err := r.Shutdown(ctx); err != nil {
			t.Error(err)
		}
	})
	conn, err := net.Dial("tcp", r.Addrs()[0].String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testrig.Timeout)) // a failure shows in the exchange
	return conn
}
