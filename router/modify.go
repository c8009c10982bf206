package router

import (
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// A modified request travels in a call of its own, because the client's reply, and any route
// that is tried afterwards, need the request as it was.

var invalidKey = &config.Error{Message: "the modified key is not valid"}

func (c *call) sendWithTTL(route *config.ModifyTTL) {
	r := &c.Request
	// The TTL of a delete says how long a stale item lasts, which is not for this route to change.
	setsTTL := r.Op == protocol.OpStore || r.Has(protocol.SetTTL) && r.Op != protocol.OpDelete
	if !setsTTL && !r.Has(protocol.Vivify) {
		c.send(route.Target)
		return
	}
	child := c.child(r)
	if setsTTL {
		child.Request.TTL = modifiedTTL(route, r.TTL)
	}
	if r.Has(protocol.Vivify) {
		child.Request.VivifyTTL = modifiedTTL(route, r.VivifyTTL)
	}
	child.await(frame{waiter: (*original)(c), route: route})
	child.send(route.Target)
}

func modifiedTTL(route *config.ModifyTTL, ttl int64) int64 {
	seconds := ttl
	if ttl > protocol.MaxRelativeTTL {
		seconds -= time.Now().Unix()
	}
	if route.OnlyShorten && ttl != 0 && seconds <= route.TTL {
		return ttl
	}
	return route.TTL
}

func (c *call) sendWithKey(route *config.ModifyKey) {
	if !c.Request.Op.Keyed() {
		c.send(route.Target)
		return
	}
	w := c.worker
	modified, plan, ok := routing.WithModifiedKey(route, &c.Request, c.plan, w.keySpace)
	w.keySpace = modified.Key
	if !ok {
		c.send(invalidKey)
		return
	}
	child := w.newCall(&modified, c.table, plan)
	child.Class = c.Class
	child.await(frame{waiter: (*original)(c), route: route})
	child.send(route.Target)
}

// original is a call that waits for its modified copy.
type original call

func (o *original) resume(modified *call, f frame) {
	c := (*call)(o)
	c.takeOutcome(modified)
	c.keepValue()
	// A get that waits for a fill does so at the server, but only if that knows the key by the same name.
	c.server = nil
	if _, hasSameKey := f.route.(*config.ModifyTTL); hasSameKey {
		c.server = modified.server
		c.KeyStart = modified.KeyStart
	}
	modified.release()
	c.Finish()
}
