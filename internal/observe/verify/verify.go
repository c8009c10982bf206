// Package verify measures whether every key in a cluster has all its copies, and whether they agree.
//
// It reads each member's list of keys once, and asks the keys' other holders about them a batch
// at a time. So it costs each store one pass, and its own memory does not grow with the cache.
// It uses only the cache port, and changes nothing.
//
// Two other designs were turned down. Comparing whole lists in bounded memory takes a pass over
// the stores for each slice of the ring. Comparing digests saves nothing in a cache that is busy
// or full, where nearly every digest differs.
package verify

import (
	"context"
	"io"
	"net"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// maxCheckers is how many members are listed at once.
const maxCheckers = 8

// A Dialer returns a connection to a cache port that is ready for commands.
type Dialer func(ctx context.Context, addr string) (net.Conn, error)

// Options say what to check.
type Options struct {
	Addr string // the address of any member, or of a router that follows the cluster
	Dial Dialer
	// Sample is the share of each member's keys to check, above 0 and at most 1.
	Sample float64
	// Progress is told now and then how far the check has come.
	Progress io.Writer
}

// Run checks a cluster. It returns an error only if it cannot learn who the members are.
// Whatever else it could not see is in the report's Unchecked.
func Run(ctx context.Context, o Options) (*Report, error) {
	view, err := fetchView(ctx, o.Dial, o.Addr)
	if err != nil {
		return nil, err
	}
	members := connectAll(ctx, o.Dial, view)
	defer closeAll(members)

	results := newTally(view, o.Sample)
	stopProgress := showProgress(o.Progress, results, expectedCopies(members, o.Sample))
	checkAll(ctx, view, members, results, o.Sample)
	stopProgress()

	unchecked := append(failuresOf(members), blindSpotsOf(view)...)
	unchecked = append(unchecked, changesSince(ctx, o, view)...)
	return results.finish(members, unchecked), nil
}

func checkAll(ctx context.Context, view *topology.View, members []*member, results *tally, sample float64) {
	waiting := make(chan int, len(members))
	for i := range members {
		waiting <- i
	}
	close(waiting)
	var checking sync.WaitGroup
	for range min(maxCheckers, len(members)) {
		checking.Go(func() {
			c := checker{view: view, members: members, tally: results, sample: sample}
			for lister := range waiting {
				c.checkKeysOf(ctx, lister)
			}
			c.recheckUntil(ctx, 0)
		})
	}
	checking.Wait()
}
