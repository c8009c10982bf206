package e2e

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// shortTimeout is for tests that wait for a timeout, yet need other servers to beat it.
const shortTimeout = "--server-timeout=1500"

func TestFailedServersKeysMissAndTheRestAreServed(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(*testing.T, *testrig.Server){
		"killed": func(_ *testing.T, s *testrig.Server) { s.Kill() },
		"frozen": func(t *testing.T, s *testrig.Server) { s.Freeze(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startFleet(t, 3)
			c, victim := testrig.StartRouter(t, f.flag(), shortTimeout).Dial(t), f[1].Dial(t)
			var keys, survivors, lost string
			for i := range 100 {
				key := fmt.Sprint("key", i)
				set(c, key, key)
				keys += " " + key
				if holds(victim, key) {
					lost = key
				} else {
					survivors += valueBlock(key, key)
				}
			}
			fail(t, f[1])
			c.Exchange("get"+keys+"\r\n", survivors+"END\r\n")
			expectServerError(t, c, setCommand(lost, 0, "v"))
			c.Exchange("delete "+lost+" noreply\r\nmg "+lost+" v\r\nget"+keys+"\r\n", "EN\r\n"+survivors+"END\r\n")
			expectFields(t, c.Stats(), map[string]string{"num_servers": "3", "num_servers_down": "1"})
			expectFields(t, c.Stats("servers"), map[string]string{f[0].Addr + ":state": "up", f[1].Addr + ":state": "down"})
		})
	}
}

func TestRestartedServerIsUsedAgain(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	c := testrig.StartRouter(t, f.flag(), patience).Dial(t)
	set(c, "k", "old")
	f[0].Kill()
	expectServerError(t, c, "delete k\r\n")
	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-l", f[0].Addr}, Addr: f[0].Addr})
	waitForState(t, c, f[0].Addr, "up")
	set(c, "k", "new")
	expectValue(c, "k", "new")
}

func TestBrokenReplyIsAMiss(t *testing.T) {
	t.Parallel()
	for name, broken := range map[string]struct {
		reply  string
		hangUp bool
	}{
		"cut in the line":     {"VALUE k 0", true},
		"cut in the value":    {"VALUE k 0 10\r\nhalf", true},
		"frozen in the value": {"VALUE k 0 10\r\nhalf", false},
		"longer than it says": {"VALUE k 0 2\r\nlonger\r\nEND\r\n", false},
		"another key":         {"VALUE other 0 6\r\nsecret\r\nEND\r\n", false},
		"another command's":   {"STORED\r\n", false},
		"an endless line":     {strings.Repeat("x", 100_000), false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			addr := startScripted(t, func(line string) (string, bool) {
				if line == "get k" {
					return broken.reply, broken.hangUp
				}
				return valueBlock("next", "v") + "END\r\n", false
			})
			c := testrig.StartRouter(t, "--servers", addr, shortTimeout).Dial(t)
			c.Exchange("get k\r\n", "END\r\n")
			expectValue(c, "next", "v")
		})
	}
}

func TestOnlyWhatMayRunTwiceFailsOverOnceSent(t *testing.T) {
	t.Parallel()
	var received atomic.Int64
	flaky := startScripted(t, func(string) (string, bool) {
		received.Add(1)
		return "", true
	})
	f := startFleet(t, 1)
	c, spare := f.route(t, `{"type": "FailoverRoute", "children": "Pool|flaky"}`, `"flaky": {"servers": ["`+flaky+`", "$0"]}`), f[0].Dial(t)
	set(spare, "k", "1")
	unsafe := []string{
		"incr k 1\r\n", "decr k 1\r\n", "ma k\r\n", "append k 0 0 1\r\n2\r\n", "prepend k 0 0 1\r\n2\r\n",
		"cas k 0 0 1 1\r\n2\r\n", "add k 0 0 1\r\n2\r\n", "ms k 1 MA\r\n2\r\n",
	}
	for _, request := range unsafe {
		expectServerError(t, c, request)
		waitForReplay(t, c, flaky)
	}
	if got := received.Load(); got != int64(len(unsafe)) {
		t.Errorf("%d requests arrived %d times", len(unsafe), got)
	}
	expectValue(c, "k", "1")
	set(c, "k", "3")
	expectValue(spare, "k", "3")
}

func TestMissedWritesAreReplayedBeforeAnyRead(t *testing.T) {
	testrig.Long(t)
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t)
		router := testrig.StartRouter(t, "--servers", server.Addr, shortTimeout, "--threads", "2", "--timeouts-until-tko=1")
		c := router.Dial(t)
		const count = 1300 // more than two rounds of the replay
		var sets, changes, keys string
		for i := range count {
			key := fmt.Sprint("key", i)
			sets += setCommand(key, 0, "1")
			changes += []string{"delete " + key + "\r\n", setCommand(key, 0, "2"), "incr " + key + " 1\r\n"}[i%3]
			keys += " " + key
		}
		c.Exchange(sets, strings.Repeat("STORED\r\n", count))
		set(c, "kept", "v")
		thaw := server.Freeze(t)
		expectServerError(t, c, "delete absent\r\n")
		c.Exchange(changes, strings.Repeat("SERVER_ERROR backend is down\r\n", count))
		expectFields(t, c.Stats("servers"), map[string]string{server.Addr + ":missed_writes": fmt.Sprint(count + 1)})

		thaw()
		readers, turn := []*testrig.Conn{c, router.Dial(t)}, 0
		testrig.WaitFor(t, "the server to be read again", func() bool {
			turn++
			readers[turn%2].Send("get" + keys + " kept\r\n")
			got := readers[turn%2].Until("END")
			if got != "" && got != valueBlock("kept", "v") {
				t.Fatalf("read replaced values: %s", testrig.Abbreviate(got))
			}
			return got != ""
		})
	})
}

func TestGreedyClientsCostARouterBoundedMemory(t *testing.T) {
	testrig.Long(t)
	needLinux(t)
	t.Parallel()
	const maxResidentBytes = 250e6
	f := fleet{memcached.start(t), memcached.start(t)}
	router := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "router", f.flag(), patience, "--threads", "1")
	c, value := router.Dial(t), patterned(1_000_000)
	set(c, "big", value)

	// Each asks for 2 GB, and reads only the first line.
	requests := []string{strings.Repeat("get big\r\n", 2000), "get" + strings.Repeat(" big", 2000) + "\r\n"}
	for i := range 20 {
		router.Dial(t).Exchange(requests[i%2], "VALUE big 0 1000000\r\n")
	}
	expectValue(c, "big", value)
	usage, err := router.Usage()
	testrig.Must(t, err)
	if usage.PeakResidentBytes > maxResidentBytes {
		t.Errorf("resident memory peaked at %d MB, want under 250", usage.PeakResidentBytes/1e6)
	}
}
