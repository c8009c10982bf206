package e2e

import (
	"context"
	"errors"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMemccapablePasses(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		memccapable := testrig.Program(t, "memccapable", "libmemcached-tools")
		host, port, err := net.SplitHostPort(tg.start(t).Addr)
		testrig.Must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 3*testrig.Timeout)
		defer cancel()
		out, err := exec.CommandContext(ctx, memccapable, "-t", "20", "-h", host, "-p", port).CombinedOutput()
		if err != nil || !strings.Contains(string(out), "All tests passed") {
			t.Fatalf("memccapable: %v\n%s", err, out)
		}
	})
}

func TestEveryGomemcacheMethodWorks(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		mc := newClient(t, tg.start(t))
		item := func(key, value string) *memcache.Item {
			return &memcache.Item{Key: key, Value: []byte(value), Flags: 7}
		}
		wantItem := func(key, value string) *memcache.Item {
			t.Helper()
			it, err := mc.Get(key)
			if err != nil || string(it.Value) != value || it.Flags != 7 {
				t.Fatalf("Get(%q) = %+v, %v; want %q with flags 7", key, it, err, value)
			}
			return it
		}
		wantMiss := func(key string) {
			t.Helper()
			_, err := mc.Get(key)
			mustFail(t, err, memcache.ErrCacheMiss)
		}

		testrig.Must(t, mc.Ping())
		mustFail(t, mc.Replace(item("k", "x")), memcache.ErrNotStored)
		mustFail(t, mc.Append(item("k", "x")), memcache.ErrNotStored)
		testrig.Must(t, mc.Add(item("k", "x")))
		mustFail(t, mc.Add(item("k", "y")), memcache.ErrNotStored)
		testrig.Must(t, mc.Replace(item("k", "b")))
		testrig.Must(t, mc.Append(item("k", "c")))
		testrig.Must(t, mc.Prepend(item("k", "a")))

		read := wantItem("k", "abc")
		read.Value = []byte("swapped")
		testrig.Must(t, mc.CompareAndSwap(read))
		mustFail(t, mc.CompareAndSwap(read), memcache.ErrCASConflict)

		testrig.Must(t, mc.Set(item("n", "40")))
		if n, err := mc.Increment("n", 5); n != 45 || err != nil {
			t.Fatalf("Increment = %d, %v; want 45", n, err)
		}
		if n, err := mc.Decrement("n", 3); n != 42 || err != nil {
			t.Fatalf("Decrement = %d, %v; want 42", n, err)
		}
		items, err := mc.GetMulti([]string{"k", "missing", "n"})
		testrig.Must(t, err)
		if len(items) != 2 || string(items["k"].Value) != "swapped" || string(items["n"].Value) != "42" {
			t.Fatalf("GetMulti = %v; want k and n", items)
		}

		if it, err := mc.GetAndTouch("n", -1); err != nil || string(it.Value) != "42" {
			t.Fatalf("GetAndTouch = %+v, %v; want 42", it, err)
		}
		wantMiss("n")
		testrig.Must(t, mc.Touch("k", -1))
		mustFail(t, mc.Touch("k", 100), memcache.ErrCacheMiss)

		for _, remove := range []func() error{func() error { return mc.Delete("k") }, mc.DeleteAll, mc.FlushAll} {
			testrig.Must(t, mc.Set(item("k", "v")))
			wantItem("k", "v")
			testrig.Must(t, remove())
			wantMiss("k")
		}
		mustFail(t, mc.Delete("k"), memcache.ErrCacheMiss)
	})
}

func newClient(t *testing.T, server *testrig.Server) *memcache.Client {
	mc := memcache.New(server.Addr)
	mc.Timeout = testrig.Timeout
	t.Cleanup(func() { testrig.Must(t, mc.Close()) })
	return mc
}

func mustFail(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}
