package client_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const loaderVariable = "HEATSINK_TEST_LOADER"

func constant(value string) func(context.Context) ([]byte, error) {
	return func(context.Context) ([]byte, error) { return []byte(value), nil }
}

func expectLoaded(t *testing.T, c *client.Client, key, load, want string) {
	t.Helper()
	if got, err := c.GetOrLoad(t.Context(), key, time.Minute, constant(load)); err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

// runLoader is a process with fifty callers. Its load lasts until the key "release" is set.
func runLoader(t *testing.T, addr string) {
	c := newClient(t, client.Options{Timeout: testrig.Timeout, PromiseTTL: 4 * time.Second}, addr)
	var callers sync.WaitGroup
	for range 50 {
		callers.Go(func() {
			value, err := c.GetOrLoad(t.Context(), "k", time.Minute, func(context.Context) ([]byte, error) {
				fmt.Println("loading")
				for {
					if _, err := c.Get("release"); err == nil {
						return []byte("value"), nil
					}
					time.Sleep(10 * time.Millisecond)
				}
			})
			if err != nil || string(value) != "value" {
				t.Errorf("got %q, %v", value, err)
			}
		})
	}
	callers.Wait()
}

func TestOneProcessLoadsAndOneOtherTakesOverWhenItIsKilled(t *testing.T) {
	if addr := os.Getenv(loaderVariable); addr != "" {
		runLoader(t, addr)
		return
	}
	node := testrig.StartNode(t)
	conn := node.Dial(t)
	var processes []*proc.Process
	for range 4 {
		p, err := proc.Start(proc.Config{
			Path: os.Args[0], Args: []string{"-test.run=^" + t.Name() + "$"}, Env: []string{loaderVariable + "=" + node.Addr, "GORACE=atexit_sleep_ms=0"},
		})
		expect(t, err, nil)
		t.Cleanup(p.Kill)
		processes = append(processes, p)
	}
	isLoading := func(p *proc.Process) bool { return strings.Contains(p.Output(), "loading") }
	awaitLoader := func() {
		testrig.WaitFor(t, "one to load and the rest to wait", func() bool {
			return slices.ContainsFunc(processes, isLoading) && conn.Counter("curr_waiters") == int64(len(processes)-1)
		})
	}
	awaitLoader()
	winner := slices.IndexFunc(processes, isLoading)
	processes[winner].Kill()
	processes = slices.Delete(processes, winner, winner+1)
	awaitLoader()
	conn.Exchange("set release 0 0 0\r\n\r\n", "STORED\r\n")
	loads := 0
	for _, p := range processes {
		if err := p.Wait(testrig.Timeout); err != nil {
			t.Errorf("%v: %s", err, p.Output())
		}
		loads += strings.Count(p.Output(), "loading")
	}
	if loads != 1 {
		t.Errorf("%d loads after the first", loads)
	}
}

// eachServer gives a test two clients, which stand for two processes.
func eachServer(t *testing.T, o client.Options, test func(t *testing.T, a, b *client.Client)) {
	for name, start := range map[string]func(testing.TB, ...string) *testrig.Server{"node": testrig.StartNode, "memcached": testrig.StartMemcached} {
		t.Run(name, func(t *testing.T) {
			addr := start(t).Addr
			o.Timeout = testrig.Timeout
			o.PromiseTTL = time.Hour
			test(t, newClient(t, o, addr), newClient(t, o, addr))
		})
	}
}

func TestALoadThatFailsPanicsOrIsCancelledPassesThePromiseOn(t *testing.T) {
	eachServer(t, client.Options{}, func(t *testing.T, a, b *client.Client) {
		_, err := a.GetOrLoad(t.Context(), "fails", 0, func(context.Context) ([]byte, error) { return nil, io.ErrNoProgress })
		expect(t, err, io.ErrNoProgress)
		func() {
			defer func() { expect(t, recover().(error), io.ErrShortWrite) }()
			_, _ = a.GetOrLoad(t.Context(), "panics", 0, func(context.Context) ([]byte, error) { panic(io.ErrShortWrite) })
		}()
		ctx, cancel := context.WithCancel(t.Context())
		_, err = a.GetOrLoad(ctx, "cancelled", 0, func(ctx context.Context) ([]byte, error) { cancel(); return nil, ctx.Err() })
		expect(t, err, context.Canceled)
		for _, key := range []string{"fails", "panics", "cancelled"} {
			expectLoaded(t, b, key, "", "")
			expectLoaded(t, a, key, "not needed", "")
		}
	})
}

func TestAWaiterGivesUpWithItsContextAndADeleteVoidsASlowLoad(t *testing.T) {
	eachServer(t, client.Options{}, func(t *testing.T, a, b *client.Client) {
		_, err := a.GetOrLoad(t.Context(), "k", 0, func(ctx context.Context) ([]byte, error) {
			for _, waiter := range []*client.Client{a, b} {
				ctx, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
				_, err := waiter.GetOrLoad(ctx, "k", 0, constant("second loader"))
				cancel()
				expect(t, err, context.DeadlineExceeded)
			}
			return []byte("old"), b.Delete("k")
		})
		expect(t, err, nil)
		expectLoaded(t, b, "k", "new", "new")
	})
}

func TestAStaleValueIsServedWhileOneCallerRefreshesIt(t *testing.T) {
	eachServer(t, client.Options{StaleFor: time.Hour}, func(t *testing.T, a, b *client.Client) {
		expect(t, a.Set(&memcache.Item{Key: "k", Value: []byte("old"), Expiration: 600}), nil)
		for _, outcome := range []error{io.ErrNoProgress, nil} {
			_, err := a.GetOrLoad(t.Context(), "k", time.Minute, func(context.Context) ([]byte, error) {
				expectLoaded(t, a, "k", "second loader", "old")
				expectLoaded(t, b, "k", "second loader", "old")
				return []byte("new"), outcome
			})
			expect(t, err, outcome)
		}
		expectLoaded(t, b, "k", "not needed", "new")
	})
}

func TestALoadRunsWithoutACache(t *testing.T) {
	expectLoaded(t, newClient(t, client.Options{}, proc.Loopback(testrig.FreePort(t))), "k", "v", "v")
}
