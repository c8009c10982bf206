package client_test

import (
	"bufio"
	"io"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A fake answers pings. It hangs up on any other command, as if it had run it and
// then crashed; but it keeps silent for the key "slow", and half answers "half".
type fake struct {
	addr     string
	commands atomic.Int64
}

func startFake(t *testing.T) *fake {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	expect(t, err, nil)
	t.Cleanup(func() { _ = listener.Close() })
	f := &fake{addr: listener.Addr().String()}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go f.serve(conn)
		}
	}()
	return f
}

func (f *fake) serve(conn net.Conn) {
	defer conn.Close()
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		if lines.Text() == "version" {
			_, _ = io.WriteString(conn, "VERSION 1\r\n")
			continue
		}
		f.commands.Add(1)
		if strings.HasSuffix(lines.Text(), "half") {
			_, _ = io.WriteString(conn, "VALUE half 0 10\r\nabc")
		}
		if !strings.HasSuffix(lines.Text(), "slow") {
			return
		}
	}
}

func (f *fake) expectCommands(t *testing.T, want int64) {
	t.Helper()
	if got := f.commands.Load(); got != want {
		t.Errorf("the server got %d commands, want %d", got, want)
	}
}

func restart(t *testing.T, node *testrig.Server, args ...string) {
	t.Helper()
	node.Kill()
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: append(args, "-l", node.Addr), Addr: node.Addr})
}

func TestEvenAnIncrementSurvivesARestart(t *testing.T) {
	node := testrig.StartNode(t)
	c := newClient(t, client.Options{}, node.Addr)
	expect(t, c.Set(item("n", "1")), nil)
	restart(t, node)
	expect(t, errorOf(c.Increment("n", 1)), memcache.ErrCacheMiss)
}

func TestACommandThatMayHaveRunIsRepeatedOnlyIfThatIsHarmless(t *testing.T) {
	server := startFake(t)
	c, k := newClient(t, client.Options{}, server.addr), item("k", "v")
	for name, command := range map[string]struct {
		sends int64
		run   func() error
	}{
		"get":           {2, func() error { return errorOf(c.Get("k")) }},
		"multiget":      {2, func() error { return errorOf(c.GetMulti([]string{"k"})) }},
		"gat":           {2, func() error { return errorOf(c.GetAndTouch("k", 1)) }},
		"set":           {2, func() error { return c.Set(k) }},
		"replace":       {2, func() error { return c.Replace(k) }},
		"delete":        {2, func() error { return c.Delete("k") }},
		"touch":         {2, func() error { return c.Touch("k", 1) }},
		"add":           {1, func() error { return c.Add(k) }},
		"append":        {1, func() error { return c.Append(k) }},
		"prepend":       {1, func() error { return c.Prepend(k) }},
		"cas":           {1, func() error { return c.CompareAndSwap(k) }},
		"incr":          {1, func() error { return errorOf(c.Increment("k", 1)) }},
		"decr":          {1, func() error { return errorOf(c.Decrement("k", 1)) }},
		"half answered": {1, func() error { return errorOf(c.Get("half")) }},
	} {
		t.Run(name, func(t *testing.T) {
			server.commands.Store(0)
			expect(t, c.Ping(), nil) // leaves a connection in the pool
			if command.run() == nil {
				t.Error("the command succeeded")
			}
			server.expectCommands(t, command.sends)
		})
	}
}

func TestAFailureOnAFreshConnectionIsNotRetried(t *testing.T) {
	server := startFake(t)
	expect(t, errorOf(newClient(t, client.Options{}, server.addr).Get("k")), io.EOF)
	server.expectCommands(t, 1)
}

func TestATimeoutIsNotRetried(t *testing.T) {
	server := startFake(t)
	c := newClient(t, client.Options{Timeout: 200 * time.Millisecond}, server.addr)
	testrig.WaitFor(t, "a pooled connection", func() bool { return c.Ping() == nil })
	expect(t, errorOf(c.Get("slow")), os.ErrDeadlineExceeded)
	testrig.WaitFor(t, "the command to arrive", func() bool { return server.commands.Load() > 0 })
	server.expectCommands(t, 1)
}
