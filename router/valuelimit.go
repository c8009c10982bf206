package router

import (
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/router/internal/census"
)

// oversizeWarningSeconds is the least time between two warnings about refused values.
const oversizeWarningSeconds = 60

// valueWarnings keeps the warnings about the size of values from being repeated.
type valueWarnings struct {
	// These are the nodes' limits as last reviewed. Only the census touches them.
	smallest, largest int

	oversizeAt atomic.Int64 // the Unix time of the last warning about a refused value
}

// followsNodesLimit reports whether the router's limit on values is to be its cluster's.
func (o *Options) followsNodesLimit() bool { return len(o.Join) > 0 && o.Port.MaxValueBytes == 0 }

// reviewValueLimit acts on the limits of a cluster's nodes. It follows the smallest, because
// any node may have to hold a copy of a value.
func (r *Router) reviewValueLimit(reports census.Reports) {
	smallest, largest, known := reports.LimitRange()
	if !known || len(r.options.Join) == 0 {
		return
	}
	seen := &r.valueWarnings
	if smallest.MaxValueBytes == seen.smallest && largest.MaxValueBytes == seen.largest {
		return
	}
	seen.smallest = smallest.MaxValueBytes
	seen.largest = largest.MaxValueBytes
	if r.options.followsNodesLimit() {
		r.port.SetMaxValueBytes(smallest.MaxValueBytes)
	}
	if smallest.MaxValueBytes != largest.MaxValueBytes {
		r.log.Warn("the nodes differ in the largest value that they take; give them all the same -I",
			zap.String("smallest_node", smallest.Server), zap.Int("smallest_bytes", smallest.MaxValueBytes),
			zap.String("largest_node", largest.Server), zap.Int("largest_bytes", largest.MaxValueBytes))
	}
}

// warnOfOversize tells the operator that a value was refused here. The client's error does not
// say by whom, and a client that sent noreply does not even see it.
func (r *Router) warnOfOversize() {
	now := time.Now().Unix()
	last := r.valueWarnings.oversizeAt.Load()
	if now-last < oversizeWarningSeconds || !r.valueWarnings.oversizeAt.CompareAndSwap(last, now) {
		return
	}
	fields := []zap.Field{zap.Int("limit_bytes", r.port.MaxValueBytes())}
	if r.options.followsNodesLimit() {
		r.log.Warn("refused a value that is too large for the cluster; raise -I on every node", fields...)
		return
	}
	if smallest, _, known := r.census.Reports().LimitRange(); known {
		fields = append(fields, zap.Int("servers_limit_bytes", smallest.MaxValueBytes))
	}
	r.log.Warn("refused a value that is too large for the router; raise its -I to that of the servers", fields...)
}
