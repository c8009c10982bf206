package web

import (
	"context"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// This file counts the key API's values against the budget for bytes in flight, under the
// cache port's rule: a visitor may be as slow as it likes, and loses its room if it stops.

const (
	// writeStepBytes of a reply are written at a time, so that a reader's progress shows.
	writeStepBytes = 32 << 10
	paceInterval   = 250 * time.Millisecond
)

// A room is what one request on a key holds of the budget.
type room struct {
	budget            *inflight.Pair
	w                 http.ResponseWriter
	inBytes, outBytes int
}

// readBody waits for room for a body of up to size bytes, and reads it.
func (r *room) readBody(ctx context.Context, body io.Reader, size int) ([]byte, error) {
	if size <= netloop.SmallBytes {
		return io.ReadAll(body)
	}
	if err := r.budget.In.Take(ctx, size); err != nil {
		return nil, err
	}
	r.inBytes = size
	controller := http.NewResponseController(r.w)
	upload := transfer{share: &r.budget.In, setDeadline: controller.SetReadDeadline}
	stop := upload.watch(func(int64) time.Duration { return inflight.SenderPatience })
	defer stop()
	whole, err := io.ReadAll(io.TeeReader(body, &upload))
	// The server's own deadline for the reply has been running since the headers came.
	_ = controller.SetWriteDeadline(time.Now().Add(exchangeTimeout))
	return whole, err
}

// writeReply sends a body. That is in memory already, so it is counted without waiting for room.
func (r *room) writeReply(body []byte) {
	var out io.Writer = r.w
	if len(body) > netloop.SmallBytes {
		r.budget.Out.Add(len(body))
		r.outBytes = len(body)
		download := transfer{share: &r.budget.Out, setDeadline: http.NewResponseController(r.w).SetWriteDeadline}
		stop := download.watch(inflight.ReaderPatience)
		defer stop()
		out = io.MultiWriter(r.w, &download)
	}
	for step := range slices.Chunk(body, writeStepBytes) {
		if _, err := out.Write(step); err != nil {
			return // The visitor has gone, or has stopped reading.
		}
	}
}

func (r *room) release() {
	r.budget.In.Add(-r.inBytes)
	r.budget.Out.Add(-r.outBytes)
}

// A transfer is a large body on its way in or out. What is written to it counts as having moved.
type transfer struct {
	share       *inflight.Share
	setDeadline func(time.Time) error // It fails only on a closed connection, which ends the transfer anyway.
	movedBytes  atomic.Int64
}

func (t *transfer) Write(p []byte) (int, error) {
	t.movedBytes.Add(int64(len(p)))
	return len(p), nil
}

// watch keeps the connection's deadline ahead of the transfer for as long as that moves, until stop is called.
func (t *transfer) watch(patienceAfter func(movedBytes int64) time.Duration) (stop func()) {
	var pace inflight.Pace
	renewDeadline := func(now time.Time) {
		moved := t.movedBytes.Load()
		still := pace.Still(moved, now)
		// A visitor also holds one of the port's few places, so it may not stand still for ever.
		deadline := now.Add(inflight.MostPatience - still)
		if t.share.HasStopped(still, patienceAfter(moved)) {
			deadline = now
		}
		_ = t.setDeadline(deadline)
	}
	renewDeadline(time.Now())
	stopped := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for ticks := time.Tick(paceInterval); ; {
			select {
			case now := <-ticks:
				renewDeadline(now)
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		watching.Wait()
	}
}
