package router

import (
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// failover waits for one child of a Failover route, and tries the next if that one fails.
type failover struct{}

func (c *call) startFailover(route *config.Failover) {
	if limit := route.Limit; limit != nil {
		a := c.allowance(limit)
		a.tokens = min(a.tokens+limit.Rate, limit.Burst)
	}
	c.tryChild(route, 0)
}

func (c *call) tryChild(route *config.Failover, child int) {
	if child+1 < len(route.Children) {
		c.await(frame{waiter: failover{}, route: route, step: child})
	}
	c.send(route.Children[child])
}

func (failover) resume(c *call, f frame) {
	route := f.route.(*config.Failover)
	failures, mayMiss := route.Others, false
	switch c.Request.Op {
	case protocol.OpGet, protocol.OpInspect:
		failures, mayMiss = route.Gets, route.OnMiss
	case protocol.OpDelete:
		failures, mayMiss = route.Deletes, route.OnMiss
	case protocol.OpStore:
		failures = route.Updates
	default:
	}
	retryFailure := c.Failure&failures != 0 && c.mayRetry() && c.payForFailover(route)
	retryMiss := mayMiss && c.missed()
	if !retryFailure && !retryMiss {
		c.Finish()
		return
	}
	c.Class = tally.Extra
	c.tryChild(route, f.step+1)
}

// An allowance is one worker's tokens under a failover limit.
type allowance struct {
	tokens float64
	_      [56]byte // keeps workers off each other's cache lines
}

// newAllowances starts each worker as mcrouter starts a thread: as if many requests had gone well.
func newAllowances(limit *config.FailoverLimit, workers int) []allowance {
	const imaginedRequests = 1e6
	allowances := make([]allowance, workers)
	for i := range allowances {
		allowances[i].tokens = min(limit.Rate*imaginedRequests, limit.Burst)
	}
	return allowances
}

func (c *call) allowance(limit *config.FailoverLimit) *allowance {
	return &c.table.allowances[limit][c.worker.Index]
}

// payForFailover reports whether the route's limit lets a failed call move on. Passing over
// a server that is known to be down is free.
func (c *call) payForFailover(route *config.Failover) bool {
	if route.Limit == nil || c.Failure == config.Down {
		return true
	}
	a := c.allowance(route.Limit)
	if a.tokens < 1 {
		return false
	}
	a.tokens--
	return true
}

// mayRetry reports whether a failed call cannot have run, or may run twice.
func (c *call) mayRetry() bool {
	r := &c.Request
	return retry.EffectOf(r.Op, r.Mode, r.Options).MayRetry(c.MayHaveRun)
}
