package client

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/retry"
)

// health is whether a member of a cluster may be used. Once commands for a member have gone
// to others, it is not used again until it has what they wrote.
type health struct {
	doubt atomic.Pointer[doubt] // nil while it is up; only watch ends a doubt
	woken chan struct{}
	// sync returns nil once the member has all that its peers had written.
	sync func(context.Context) error
}

// A doubt is why a member cannot be used: either it is down, or it is syncing.
type doubt struct {
	down    error         // nil while the member is syncing
	settled chan struct{} // closed once a sync's result is in place
}

func newHealth(sync func(context.Context) error, passedOver bool) *health {
	h := &health{woken: make(chan struct{}, 1), sync: sync}
	if passedOver {
		h.hold()
	}
	return h
}

// admit returns nil if the member may be sent a command. If the member is in its last
// sync, admit waits for the result.
func (h *health) admit() error {
	for {
		switch d := h.doubt.Load(); {
		case d == nil:
			return nil
		case d.down != nil:
			return d.down
		default:
			<-d.settled
		}
	}
}

func (h *health) isDown() bool {
	d := h.doubt.Load()
	return d != nil && d.down != nil
}

func downFor(cause error) *doubt {
	return &doubt{down: unsentError{fmt.Errorf("heatsink: the node is down: %w", cause)}}
}

func (h *health) markDown(cause error) {
	if h.doubt.CompareAndSwap(nil, downFor(cause)) {
		select {
		case h.woken <- struct{}{}:
		default:
		}
	}
}

// watch brings the member back whenever it is in doubt, until ctx ends.
func (h *health) watch(ctx context.Context) {
	var backoff retry.Backoff
	for {
		var nextProbe <-chan time.Time
		if h.doubt.Load() == nil || h.probe(ctx) {
			backoff.Reset()
		} else {
			nextProbe = time.After(backoff.Next())
		}
		select {
		case <-ctx.Done():
			return
		case <-h.woken:
		case <-nextProbe:
		}
	}
}

// probe syncs a member that is down twice. The first sync shows that the member is well, while
// commands still go elsewhere. Commands wait during the second, because the member would
// otherwise lack those that were sent elsewhere meanwhile.
func (h *health) probe(ctx context.Context) (up bool) {
	if h.doubt.Load().down != nil {
		if h.sync(ctx) != nil {
			return false
		}
		h.hold()
	}
	defer close(h.doubt.Load().settled)
	if err := h.sync(ctx); err != nil {
		h.doubt.Store(downFor(err))
		return false
	}
	h.doubt.Store(nil)
	return true
}

// hold makes commands for the member wait for the next sync.
func (h *health) hold() { h.doubt.Store(&doubt{settled: make(chan struct{})}) }
