package server

import (
	"context"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
)

const (
	sweepIdlePause = 250 * time.Millisecond
	// sweepBusyPause follows each step of about 100 µs. It leaves most of a core
	// to clients when many items expire together.
	sweepBusyPause = 400 * time.Microsecond
)

// sweep reclaims expired and flushed items that nobody asks for, shrinks the store to a
// lower limit, and moves memory that has filled into huge pages.
func (n *Node) sweep(ctx context.Context) {
	timer := time.NewTimer(sweepIdlePause)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		if n.store.Sweep(n.clock.Now().Seconds) {
			timer.Reset(sweepBusyPause)
		} else {
			timer.Reset(netloop.UntilNext(sweepIdlePause))
		}
	}
}
