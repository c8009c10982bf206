package router

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	// largestValueLimit is the most that any server can be set to store.
	largestValueLimit = 1 << 30
	// oversizeWarningSeconds is the least time between two warnings about refused values.
	oversizeWarningSeconds = 60
)

// valueWarnings keeps the warnings about the size of values from being repeated.
type valueWarnings struct {
	// These are the nodes' limits as last reviewed. Only the census touches them.
	smallest, largest int

	oversizeAt atomic.Int64 // the Unix time of the last warning about a refused value
}

// followsNodesLimit reports whether the router's limit on values is to be its cluster's.
func (o *Options) followsNodesLimit() bool { return len(o.Join) > 0 && o.Port.MaxValueBytes == 0 }

// limitRange returns the servers with the smallest and the largest limit on values.
func limitRange(reports []report) (smallest, largest report, known bool) {
	reports = slices.DeleteFunc(slices.Clone(reports), func(r report) bool { return r.maxValueBytes == 0 })
	if len(reports) == 0 {
		return report{}, report{}, false
	}
	byLimit := func(a, b report) int { return cmp.Compare(a.maxValueBytes, b.maxValueBytes) }
	return slices.MinFunc(reports, byLimit), slices.MaxFunc(reports, byLimit), true
}

// reviewValueLimit acts on the limits of a cluster's nodes. It follows the smallest, because
// any node may have to hold a copy of a value.
func (r *Router) reviewValueLimit(reports []report) {
	smallest, largest, known := limitRange(reports)
	if !known || len(r.options.Join) == 0 {
		return
	}
	seen := &r.valueWarnings
	if smallest.maxValueBytes == seen.smallest && largest.maxValueBytes == seen.largest {
		return
	}
	seen.smallest = smallest.maxValueBytes
	seen.largest = largest.maxValueBytes
	if r.options.followsNodesLimit() {
		r.port.SetMaxValueBytes(smallest.maxValueBytes)
	}
	if smallest.maxValueBytes != largest.maxValueBytes {
		r.log.Warn("the nodes differ in the largest value that they take; give them all the same -I",
			zap.String("smallest_node", smallest.server), zap.Int("smallest_bytes", smallest.maxValueBytes),
			zap.String("largest_node", largest.server), zap.Int("largest_bytes", largest.maxValueBytes))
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
	if smallest, _, known := limitRange(*r.census.reports.Load()); known {
		fields = append(fields, zap.Int("servers_limit_bytes", smallest.maxValueBytes))
	}
	r.log.Warn("refused a value that is too large for the router; raise its -I to that of the servers", fields...)
}
