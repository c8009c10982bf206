package cluster

import (
	"errors"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// impatience is a server timeout for tests in which a node falls silent.
const impatience = "--server-timeout=500"

// replaceAll overwrites half of the items through the router and deletes the rest.
// It returns every key, and leaves w.items with what may be read.
func (w *warmCluster) replaceAll(t *testing.T) (keys []string) {
	t.Helper()
	// The router gives up on some of these, which then reach their node after what replaced them.
	newItems("key", keyCount/10, "late").store(t, w.client)
	keys = w.items.keys()
	w.items = newItems("key", keyCount/2, "second")
	w.items.store(t, w.client)
	for _, key := range keys {
		if w.items[key] == "" {
			// A delete that was tried on two nodes may find its own work done.
			if err := w.client.Delete(key); !errors.Is(err, memcache.ErrCacheMiss) {
				testrig.Must(t, err)
			}
		}
	}
	return keys
}

// startWatchingForOldValues reads keys from a node or router, where they may miss.
func (w *warmCluster) startWatchingForOldValues(t *testing.T, addr string, keys []string) *load {
	t.Helper()
	client, current := connect(t, addr), maps.Clone(w.items)
	return startLoad(t, func(int64) error {
		found, err := client.GetMulti(keys)
		for key, item := range found {
			if string(item.Value) != current[key] {
				return fmt.Errorf("%s brought back %q", addr, item.Value)
			}
		}
		return err
	})
}

// expectRecovery waits for a node that was away, and then has it serve in its peers' stead.
func (w *warmCluster) expectRecovery(t *testing.T, keys []string, watchers ...*load) {
	t.Helper()
	w.AwaitReady()
	w.items.awaitCopies(t, w.Cluster, 2)
	for _, watcher := range watchers {
		watcher.finish(t)
	}
	w.Nodes[0].Kill()
	if got := fetch(t, w.client, keys); !maps.Equal(got, w.items) {
		t.Errorf("after a further failure there are %d items, which are not the %d latest", len(got), len(w.items))
	}
}

func TestFrozenNodeBringsBackNoOldValue(t *testing.T) {
	for name, deathIsNoticed := range map[string]bool{"woken at once": false, "taken for dead": true} {
		t.Run(name, func(t *testing.T) {
			w := warm(t, testrig.StartCluster(t, 3), impatience)
			sleeper := w.Nodes[2]
			early, owned := sleeper.Dial(t), w.keysOwnedBy(t, sleeper)
			early.Exchange("mn\r\n", "MN\r\n")

			thaw := sleeper.Freeze(t)
			keys := w.replaceAll(t)
			if deathIsNoticed {
				awaitState(t, w.router, sleeper, "down")
			}
			// These reads are the first thing that the frozen node sees when it wakes.
			for _, key := range owned {
				early.Send("mg " + key + " v\r\n")
			}
			watchers := []*load{w.startWatchingForOldValues(t, w.router.Addr, keys)}
			thaw()
			for _, key := range owned {
				if early.Line() == "EN" {
					continue
				}
				if got := early.Line(); got != w.items[key] {
					t.Fatalf("on waking it brought back %q", got)
				}
			}
			watchers = append(watchers, w.startWatchingForOldValues(t, sleeper.Addr, keys))
			w.AwaitReady()
			for _, n := range w.Nodes[:2] {
				watchers = append(watchers, w.startWatchingForOldValues(t, n.Addr, keys))
			}
			w.expectRecovery(t, keys, watchers...)
		})
	}
}

func TestARouterTriesAgainWhenTheOnlyHolderWasTooBusyForTheDeadline(t *testing.T) {
	t.Parallel()
	testrig.Long(t)
	cluster := testrig.StartCluster(t, 1)
	conn := cluster.StartRouter("--server-timeout=6000").Dial(t)
	conn.Exchange("set key 0 0 1\r\n1\r\n", "STORED\r\n")

	// The deadline comes an eighth of the timeout before the router would give up.
	thaw := cluster.Nodes[0].Freeze(t)
	conn.Send("incr key 1\r\n")
	time.Sleep(5400 * time.Millisecond)
	thaw()
	conn.Expect("2\r\n")
}
