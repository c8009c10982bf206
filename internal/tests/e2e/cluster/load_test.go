package cluster

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// roundPause leaves the processors to the nodes, and to other tests.
const roundPause = 5 * time.Millisecond

// A load repeats a round of requests in the background, until one fails.
type load struct {
	rounds  atomic.Int64
	failed  atomic.Bool
	err     error
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// startLoad returns once the load is under way.
func startLoad(t *testing.T, round func(number int64) error) *load {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	l := &load{cancel: cancel}
	l.running.Go(func() {
		for ctx.Err() == nil {
			if err := round(l.rounds.Load()); err != nil {
				l.err = fmt.Errorf("round %d, at %s: %w", l.rounds.Load(), time.Now().Format(time.StampMilli), err)
				l.failed.Store(true)
				return
			}
			l.rounds.Add(1)
			time.Sleep(roundPause)
		}
	})
	t.Cleanup(l.running.Wait)
	l.awaitRound(t)
	return l
}

// awaitRound waits for a whole round that starts from now on.
func (l *load) awaitRound(t *testing.T) {
	t.Helper()
	target := l.rounds.Load() + 2
	testrig.WaitFor(t, "a round of the load", func() bool { return l.failed.Load() || l.rounds.Load() >= target })
	if l.failed.Load() {
		t.Fatal(l.err)
	}
}

// finish ends the load, and the test too if any round failed.
func (l *load) finish(t *testing.T) {
	t.Helper()
	l.awaitRound(t)
	l.cancel()
	l.running.Wait()
	testrig.Must(t, l.err)
}

// startReading reads all the items in each round. It fails at an error, at a wrong
// value, and at a round with more than maxMisses.
func (w *warmCluster) startReading(t *testing.T, maxMisses int) *load {
	t.Helper()
	client, keys := connect(t, w.router.Addr), w.items.keys()
	return startLoad(t, func(int64) error {
		found, err := client.GetMulti(keys)
		for key, item := range found {
			if string(item.Value) != w.items[key] {
				return fmt.Errorf("%s is %q, want %q", key, item.Value, w.items[key])
			}
		}
		if misses := len(keys) - len(found); err == nil && misses > maxMisses {
			err = fmt.Errorf("%d of %d keys missed", misses, len(keys))
		}
		return err
	})
}
