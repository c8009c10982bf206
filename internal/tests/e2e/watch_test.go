package e2e

import (
	"bufio"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func startWatching(t *testing.T, server *testrig.Server, kinds string) *testrig.Conn {
	watcher := server.Dial(t)
	watcher.Exchange("watch "+kinds+"\r\n", "OK\r\n")
	return watcher
}

// watchLine reads one line, which unlike a reply ends in a bare LF.
func watchLine(t *testing.T, watcher *bufio.Reader) string {
	t.Helper()
	line, err := watcher.ReadString('\n')
	testrig.Must(t, err)
	return line
}

func expectEvent(t *testing.T, watcher *bufio.Reader, pattern string) {
	t.Helper()
	want := regexp.MustCompile(`^ts=\d+\.\d+ gid=\d+ type=` + pattern + `( \w+=\S+)*\n$`)
	if line := watchLine(t, watcher); !want.MatchString(line) {
		t.Fatalf("got %q, want %s", line, want)
	}
}

func TestWatchersSeeOnlyWhatTheyAskedFor(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t)
		fetches := bufio.NewReader(startWatching(t, server, "fetchers"))
		mutations := bufio.NewReader(startWatching(t, server, "mutations"))
		c := server.Dial(t)
		c.Exchange("get a/b\r\n", "END\r\n")
		set(c, "a/b", "v")
		expectValue(c, "a/b", "v")
		c.Exchange("add a/b 0 0 1\r\nv\r\n", "NOT_STORED\r\n")

		expectEvent(t, fetches, `item_get key=a%2Fb status=not_found`)
		expectEvent(t, mutations, `item_store key=a%2Fb status=stored cmd=set ttl=0`)
		expectEvent(t, mutations, `item_store key=a%2Fb status=not_stored cmd=add`)
		if !tg.isMemcached() { // memcached also logs the lookup within a store
			expectEvent(t, fetches, `item_get key=a%2Fb status=found`)
		}
	})
}

func TestOneWatcherSeesSeveralKinds(t *testing.T) {
	t.Parallel()
	server := node.start(t)
	watcher := bufio.NewReader(startWatching(t, server, "fetchers mutations evictions deletions"))
	c := server.Dial(t)
	c.Call(setPacket("seen", "v"), statusOK)
	expectBinaryValue(t, c, "seen", "v")
	c.Call(packet{Opcode: opDelete, Key: "seen"}, statusOK)
	expectEvent(t, watcher, `item_store key=seen status=stored cmd=set`)
	expectEvent(t, watcher, `item_get key=seen status=found`)
	expectEvent(t, watcher, `deleted key=seen cmd=delete`)
}

func TestWatcherSeesEvictions(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t, "-m", "8")
		watcher := bufio.NewReader(startWatching(t, server, "evictions"))
		c, value := server.Dial(t), patterned(20_000)
		for i := range 600 {
			set(c, fmt.Sprint("k", i), value)
		}
		expectEvent(t, watcher, `eviction key=k\d+ fetch=no ttl=-1 la=\d+ clsid=\d+`)
	})
}

func TestSlowWatcherLosesLinesAndIsToldSo(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	server := node.start(t)
	watcher := bufio.NewReader(startWatching(t, server, "fetchers"))
	c := server.Dial(t)
	// Their lines are more than the kernel's socket buffers can hold.
	const batches, batchKeys = 300, 100
	for range batches {
		c.Exchange("get"+strings.Repeat(" "+strings.Repeat("/", 200), batchKeys)+"\r\n", "END\r\n")
	}
	seen, skipped := 0, 0
	for seen+skipped < batches*batchKeys {
		if count, ok := strings.CutPrefix(watchLine(t, watcher), "skipped="); ok {
			n, err := strconv.Atoi(strings.TrimSpace(count))
			testrig.Must(t, err)
			skipped += n
		} else {
			seen++
		}
	}
	if skipped == 0 || seen+skipped != batches*batchKeys {
		t.Errorf("of %d lines, %d were seen and %d skipped", batches*batchKeys, seen, skipped)
	}
	c.Exchange("get later\r\n", "END\r\n")
	expectEvent(t, watcher, `item_get key=later`)
}
