package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// startWithFiles gives each node the flags that own returns for a path of its own.
func startWithFiles(t *testing.T, size int, own func(path string) []string, args ...string) *testrig.Cluster {
	t.Helper()
	dir := t.TempDir()
	c := testrig.NewCluster(t, args...)
	for i := range size {
		c.Add(own(filepath.Join(dir, fmt.Sprint(i)))...)
	}
	c.AwaitReady()
	return c
}

func withRestartFile(path string) []string { return []string{"-e", path} }

func withFlash(path string) []string {
	return []string{"-o", "ext_item_age=0,ext_wbuf_size=1,ext_path=" + path + ".flash:64m"}
}

func clusterCounter(t *testing.T, n *testrig.Node, name string) int {
	t.Helper()
	conn := n.Dial(t)
	defer conn.Close()
	count, err := strconv.Atoi(conn.Stats("cluster")[name])
	testrig.Must(t, err)
	return count
}

func TestARestartedNodeFetchesOnlyWhatItMissed(t *testing.T) {
	w := warm(t, startWithFiles(t, 3, withRestartFile), patience, allowFlush)
	n := w.Nodes[0]
	testrig.Must(t, n.Stop())
	changed := newItems("key", 10, "second")
	changed.store(t, w.client)
	for key, value := range changed {
		w.items[key] = value
	}
	testrig.Must(t, w.client.Delete("key20"))
	w.router.Dial(t).Exchange("flush_prefix key29\r\n", "OK\r\n")
	gone := items{}
	for key := range w.items {
		if key == "key20" || strings.HasPrefix(key, "key29") {
			gone[key] = ""
			delete(w.items, key)
		}
	}

	w.Restart(n)
	gone.expectGone(t, n.Server)
	w.AwaitReady()
	gone.expectGone(t, n.Server)
	w.items.awaitCopies(t, w.Cluster, 2)
	if applied := clusterCounter(t, n, "records_applied"); applied > len(changed)+1 {
		t.Errorf("it was sent %d records", applied)
	}
	w.Nodes[1].Kill()
	w.items.expect(t, w.client)
}

func TestAClusterThatIsStoppedAndStartedComesBackWarm(t *testing.T) {
	for name, gap := range map[string]time.Duration{"together": 0, "in turn": 2 * time.Second} {
		t.Run(name, func(t *testing.T) {
			w := warm(t, startWithFiles(t, 3, withRestartFile), patience)
			for _, n := range w.Nodes {
				testrig.Must(t, n.Signal(syscall.SIGTERM))
				time.Sleep(gap)
			}
			for _, n := range w.Nodes {
				testrig.Must(t, n.Wait(testrig.Timeout))
			}
			for _, n := range w.Nodes {
				w.Restart(n)
				time.Sleep(gap)
			}
			w.AwaitReady()
			w.items.expect(t, w.client)
			w.items.awaitCopies(t, w.Cluster, 2)
		})
	}
}

func TestARestartedNodeDropsItsItemsIfThePeerThatStayedHasCrashed(t *testing.T) {
	w := warm(t, startWithFiles(t, 2, withRestartFile, "--repair-after=2s"), patience)
	testrig.Must(t, w.Nodes[0].Stop())
	newItems("key", keyCount, "second").store(t, w.client)
	w.Nodes[1].Kill()
	w.Restart(w.Nodes[0])
	w.items.expectGone(t, w.Nodes[0].Server)
	w.AwaitReady()
	w.items.expectGone(t, w.Nodes[0].Server)
}

func TestAMembersFileIsNotServedByAStandaloneNode(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	member := testrig.StartCluster(t, 1, "-e", path).Nodes[0]
	values := newItems("key", 10, "first")
	values.store(t, connect(t, member.Addr))
	testrig.Must(t, member.Stop())
	values.expectGone(t, testrig.StartNode(t, "-e", path))
}

// Values of this size are too long to be read on the stream's own goroutine, so it waits for each.
func TestValuesOnFlashFillANewNodeAndAreCopiedWhenHot(t *testing.T) {
	c := startWithFiles(t, 1, withFlash, hotRate)
	first := c.Nodes[0]
	values := items{}
	for i := range 60 {
		values[fmt.Sprint("key", i)] = strings.Repeat(fmt.Sprint(i%10), []int{600, 140_000}[i%2])
	}
	values.store(t, connect(t, first.Addr))
	awaitCounter(t, first.Server, "extstore_objects_used", int64(len(values)))

	second := c.Add()
	tier := c.Add("--tier=hot")
	c.AwaitReady()
	values.expect(t, connect(t, second.Addr))
	testrig.Must(t, second.Stop())

	first.Dial(t).Exchange("hotkey pin key1\r\n", "OK\r\n")
	holder := connect(t, tier.Addr)
	testrig.WaitFor(t, "the hot copy", func() bool {
		item, err := holder.Get("key1")
		return err == nil && string(item.Value) == values["key1"]
	})
	testrig.Must(t, connect(t, first.Addr).Append(&memcache.Item{Key: "key1", Value: []byte("x")}))
	testrig.WaitFor(t, "the copy to follow", func() bool { return fetch(t, holder, []string{"key1"})["key1"] == values["key1"]+"x" })
}

func largeItems(count int) items {
	values := items{}
	for i := range count {
		values[fmt.Sprint("key", i)] = strings.Repeat(fmt.Sprint(i%10), 10_000)
	}
	return values
}

func TestAMemberWhoseFlashIsLostCostsANewNodeNothingThatAnotherHolderHas(t *testing.T) {
	var paths []string
	c := startWithFiles(t, 2, func(path string) []string {
		paths = append(paths, path+".flash")
		return withFlash(path)
	})
	values := largeItems(1000)
	values.store(t, connect(t, c.Nodes[0].Addr))
	for _, n := range c.Nodes {
		awaitCounter(t, n.Server, "extstore_objects_used", int64(len(values)))
	}
	testrig.Must(t, os.Truncate(paths[0], 0))
	added := c.Add()
	c.AwaitReady()
	holdersOf, own := placement(t, c), items{}
	for key, value := range values {
		if slices.Contains(holdersOf(key), added) {
			own[key] = value
		}
	}
	own.expect(t, connect(t, added.Addr))
}

func TestAFillOfSeveralTimesTheMemoryKeepsToThePaceOfTheDisk(t *testing.T) {
	c := testrig.StartCluster(t, 1)
	values := largeItems(4000)
	values.store(t, connect(t, c.Nodes[0].Addr))
	added := c.Add("-m", "8", "-o", "ext_path="+filepath.Join(t.TempDir(), "flash")+":128m")
	c.AwaitReady()
	if held := counter(t, added.Server, "curr_items"); held != int64(len(values)) {
		t.Errorf("it holds %d of %d items", held, len(values))
	}
}
