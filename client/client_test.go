package client_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/ring"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func serversAt(addrs ...string) (servers []ring.Server) {
	for _, addr := range addrs {
		servers = append(servers, ring.Server{Addr: addr})
	}
	return servers
}

func newClient(t *testing.T, o client.Options, addrs ...string) *client.Client {
	t.Helper()
	o.Servers = serversAt(addrs...)
	if o.Timeout == 0 {
		o.Timeout = testrig.Timeout
	}
	c, err := client.New(o)
	expect(t, err, nil)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func expect(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func item(key, value string) *memcache.Item { return &memcache.Item{Key: key, Value: []byte(value)} }

func errorOf[T uint64 | *memcache.Item | map[string]*memcache.Item](_ T, err error) error { return err }

func TestCommandsMeanWhatTheyDoInGomemcache(t *testing.T) {
	for _, server := range []*testrig.Server{testrig.StartNode(t), testrig.StartMemcached(t)} {
		c := newClient(t, client.Options{}, server.Addr)
		expect(t, c.Ping(), nil)
		expect(t, c.Replace(item("k", "0")), memcache.ErrNotStored)
		expect(t, c.Add(item("k", "1")), nil)
		expect(t, c.Add(item("k", "1")), memcache.ErrNotStored)
		read, err := c.Get("k")
		expect(t, err, nil)
		expect(t, c.CompareAndSwap(read), nil)
		expect(t, c.CompareAndSwap(read), memcache.ErrCASConflict)
		expect(t, c.Replace(item("k", "2")), nil)
		expect(t, c.Append(item("k", "3")), nil)
		expect(t, c.Prepend(item("k", "1")), nil)
		expect(t, errorOf(c.Increment("k", 10)), nil)
		if n, err := c.Decrement("k", 3); n != 130 || err != nil {
			t.Fatalf("got %d, %v; want 130", n, err)
		}
		expect(t, errorOf(c.GetAndTouch("k", 100)), nil)
		expect(t, c.Touch("k", -1), nil)
		expect(t, c.Delete("k"), memcache.ErrCacheMiss)
		expect(t, c.Set(item("k", "v")), nil)
		expect(t, c.Delete("k"), nil)
		expect(t, c.Set(item("k", "v")), nil)
		expect(t, c.FlushAll(), nil)
		expect(t, errorOf(c.Get("k")), memcache.ErrCacheMiss)
	}
}

func TestGetMultiReturnsWhatTheHealthyServersHave(t *testing.T) {
	healthy, doomed := testrig.StartNode(t), testrig.StartNode(t)
	c := newClient(t, client.Options{}, healthy.Addr, doomed.Addr)
	keys := randomKeys(t)
	for _, key := range keys {
		expect(t, c.Set(item(key, key)), nil)
	}
	if items, err := c.GetMulti(keys); err != nil || len(items) != len(keys) {
		t.Fatalf("got %d of %d items, and %v", len(items), len(keys), err)
	}
	doomed.Kill()
	want := healthy.Dial(t).Counter("curr_items")
	items, err := c.GetMulti(keys)
	if int64(len(items)) != want || err == nil || !strings.Contains(err.Error(), doomed.Addr) {
		t.Fatalf("got %d items and %v; want %d and an error about %s", len(items), err, want, doomed.Addr)
	}
}

func TestConnectionsAreReusedUntilClose(t *testing.T) {
	const callers = 8
	node := testrig.StartNode(t)
	c, observer := newClient(t, client.Options{}, node.Addr), node.Dial(t)
	expect(t, c.Set(item("n", "0")), nil)
	before := observer.Counter("total_connections")
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for range 100 {
				if _, err := c.Increment("n", 1); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	if dialed := observer.Counter("total_connections") - before; dialed > callers {
		t.Errorf("%d callers dialed %d times", callers, dialed)
	}
	expect(t, c.Close(), nil)
	expect(t, errorOf(c.Get("n")), net.ErrClosed)
	testrig.WaitFor(t, "the connections to close", func() bool { return observer.Counter("curr_connections") == 1 })
}

func TestMalformedKeysAreNeverSent(t *testing.T) {
	server := startFake(t)
	c := newClient(t, client.Options{}, server.addr)
	for _, key := range []string{"", "a b", "a\r\n", strings.Repeat("k", 251)} {
		expect(t, c.Set(item(key, "flush_all")), memcache.ErrMalformedKey)
		expect(t, errorOf(c.GetMulti([]string{"fine", key})), memcache.ErrMalformedKey)
	}
	server.expectCommands(t, 0)
}

func TestBadOptionsAreRefused(t *testing.T) {
	one := serversAt("127.0.0.1:11301")
	for _, o := range []client.Options{
		{},
		{Servers: serversAt("127.0.0.1:port")},
		{Servers: serversAt(":11301")},
		{Servers: serversAt("localhost", "localhost:11211")},
		{Servers: one, Timeout: -1},
		{Servers: one, User: "app"},
		{Servers: one, User: "two words", Password: "p"},
	} {
		if _, err := client.New(o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func randomKeys(t *testing.T) (keys []string) {
	random := testrig.Rand(t)
	for range 200 {
		keys = append(keys, fmt.Sprintf("key:%x", random.Uint64()))
	}
	return keys
}
