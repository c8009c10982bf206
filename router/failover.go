package router

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// failover waits for one child of a Failover route, and tries the next if that one fails.
type failover struct{}

func (c *call) tryChild(route *config.Failover, child int) {
	if child+1 < len(route.Children) {
		c.await(frame{waiter: failover{}, route: route, step: child})
	}
	c.send(route.Children[child])
}

func (failover) resume(c *call, f frame) {
	route, r := f.route.(*config.Failover), &c.Request
	failures, mayMiss := route.Updates, false
	switch r.Op {
	case protocol.OpGet, protocol.OpInspect:
		failures, mayMiss = route.Gets, route.OnMiss
	case protocol.OpDelete:
		failures, mayMiss = route.Deletes, route.OnMiss
	default:
	}
	retryFailure := c.Failure&failures != 0 && c.mayRetry()
	retryMiss := mayMiss && c.missed()
	if !retryFailure && !retryMiss {
		c.Finish()
		return
	}
	if limit := route.FallbackTTL; limit != 0 {
		r.TTL = capTTL(r.TTL, limit)
		r.VivifyTTL = capTTL(r.VivifyTTL, limit)
	}
	c.tryChild(route, f.step+1)
}

// mayRetry reports whether a failed call cannot have run, or may run twice.
func (c *call) mayRetry() bool {
	r := &c.Request
	return retry.EffectOf(r.Op, r.Mode, r.Options).MayRetry(c.MayHaveRun)
}

func capTTL(ttl, limit int64) int64 {
	seconds := ttl
	if ttl > protocol.MaxRelativeTTL {
		seconds -= time.Now().Unix()
	}
	if ttl == 0 || seconds > limit {
		return limit
	}
	return ttl
}
