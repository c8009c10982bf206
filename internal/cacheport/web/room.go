package web

import (
	"context"
	"net/http"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// A client that holds room must move its value at slowestBytesPerSecond, after a start of graceTime.
const (
	graceTime             = 2 * time.Second
	slowestBytesPerSecond = 256 << 10
)

var noRoom = &refusal{http.StatusServiceUnavailable, "out of memory for values in flight; try again"}

// A room is what one request on a key holds of the budget for bytes in flight.
type room struct {
	budget            *inflight.Pair
	w                 http.ResponseWriter
	inBytes, outBytes int
}

// forBody waits for room to read a body.
func (r *room) forBody(ctx context.Context, size int) *refusal {
	if size <= netloop.SmallBytes {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, netloop.MaxRoomWait)
	defer cancel()
	if r.budget.In.Take(ctx, size) != nil {
		return noRoom
	}
	r.inBytes = size
	_ = http.NewResponseController(r.w).SetReadDeadline(deadlineFor(size)) // the server's own deadline is the fallback
	return nil
}

// forReply takes room to send a value. The value is in memory already, so it cannot wait.
func (r *room) forReply(size int) *refusal {
	if size <= netloop.SmallBytes {
		return nil
	}
	if !r.budget.Out.Admits(size) {
		return noRoom
	}
	r.budget.Out.Add(size)
	r.outBytes = size
	_ = http.NewResponseController(r.w).SetWriteDeadline(deadlineFor(size)) // as in forBody
	return nil
}

func deadlineFor(size int) time.Time {
	return time.Now().Add(graceTime + time.Duration(size)*time.Second/slowestBytesPerSecond)
}

func (r *room) release() {
	r.budget.In.Add(-r.inBytes)
	r.budget.Out.Add(-r.outBytes)
}
