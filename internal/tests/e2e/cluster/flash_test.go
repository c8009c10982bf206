package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// flashValue is long enough to move to flash, and is a number to incr.
var flashValue = "7" + strings.Repeat(" ", 999)

// A flashPair is two nodes that both have the keys k0, k1 and so on. One has the values on its disk only.
type flashPair struct {
	*testrig.Cluster
	count             int
	path              string
	onFlash, inMemory *testrig.Node
}

func startFlashPair(t *testing.T, count int) *flashPair {
	t.Helper()
	p := &flashPair{Cluster: testrig.NewCluster(t), count: count, path: filepath.Join(t.TempDir(), "flash")}
	p.onFlash = p.Add("-m", "16", "-oext_path="+p.path+":32m,ext_item_age=0")
	p.inMemory = p.Add()
	p.AwaitReady()
	watcher, writer := p.onFlash.Dial(t), p.inMemory.Dial(t)
	set := func(key, value string) {
		writer.Exchange(fmt.Sprintf("set %s 0 0 %d\r\n%s\r\n", key, len(value), value), "STORED\r\n")
	}
	for i := range count {
		set(fmt.Sprint("k", i), flashValue)
	}
	testrig.WaitFor(t, "the values to move", func() bool { return watcher.Counter("extstore_objects_written") >= int64(count) })
	filler := strings.Repeat("f", 100_000)
	testrig.WaitFor(t, "the values to leave the write buffer", func() bool {
		set("filler", filler)
		return watcher.Counter("extstore_bytes_written") > int64(len(filler))
	})
	return p
}

// awaitStream returns once all that the node on flash has changed has reached the other.
// Changes are streamed in order, so it makes one more and waits for that.
func (p *flashPair) awaitStream(t *testing.T) {
	t.Helper()
	p.onFlash.Dial(t).Exchange("set last 0 0 1\r\nx\r\n", "STORED\r\n")
	awaitReply(t, p.Nodes, "mg last", "HD\r\n")
}

// expectUnchanged waits until a node gives every value as it was stored, with no TTL.
func (p *flashPair) expectUnchanged(t *testing.T, n *testrig.Node) {
	t.Helper()
	conn := n.Dial(t)
	for i := range p.count {
		testrig.WaitFor(t, fmt.Sprintf("%s to give k%d unchanged", n.Addr, i), func() bool {
			header := conn.Ask(fmt.Sprintf("mg k%d v t\r\n", i))
			if !strings.HasPrefix(header, "VA ") {
				return false
			}
			return conn.Line() == flashValue && strings.HasSuffix(header, " t-1")
		})
	}
}

// requestsForValues returns a request of each kind that needs a value and would change its item.
// Each is for a key of its own, and comes with its reply if the value cannot be had.
func requestsForValues(refusal string) [][2]string {
	return [][2]string{
		{"gat 600 k0\r\n", "END\r\n"},
		{"mg k1 v T600\r\n", "EN\r\n"},
		{"mg k2 v N30\r\n", "EN\r\n"},
		{"append k3 0 0 1\r\nx\r\n", refusal},
		{"prepend k4 0 0 1\r\nx\r\n", refusal},
		{"incr k5 1\r\n", refusal},
		{"decr k6 1\r\n", refusal},
		{"ma k7 N30\r\n", refusal},
	}
}

func TestARequestThatFindsAValueLostLeavesTheOtherCopy(t *testing.T) {
	exchanges := requestsForValues("SERVER_ERROR flash has lost this node's copy of the old value\r\n")
	p := startFlashPair(t, len(exchanges))
	testrig.Must(t, os.Truncate(p.path, 0))

	conn := p.onFlash.Dial(t)
	for _, exchange := range exchanges {
		conn.Exchange(exchange[0], exchange[1])
	}
	p.awaitStream(t)
	p.expectUnchanged(t, p.inMemory)
}
