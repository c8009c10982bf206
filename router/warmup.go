package router

import (
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// warmUp waits for a read from the cold route.
type warmUp struct{}

func (warmUp) resume(c *call, f frame) {
	route, r := f.route.(*config.WarmUp), &c.Request
	// A binary get always gets a token, whether or not its client has a use for one.
	needsCold := r.Changes() || r.Has(protocol.WantCAS) && r.Dialect != protocol.Binary
	switch {
	case c.Failure != 0 && !needsCold:
		c.send(route.Warm) // A route that has just failed is not worth filling.
	case !c.missed():
		c.Finish()
	case r.Op == protocol.OpInspect:
		c.send(route.Warm)
	default:
		c.copyFromWarm(route)
	}
}

func (c *call) copyFromWarm(route *config.WarmUp) {
	read := protocol.Request{Op: protocol.OpGet, Key: c.Request.Key, Options: protocol.WantValue | protocol.Base64Key}
	read.AskFor("ft")
	child := c.child(&read)
	child.await(frame{waiter: (*warming)(c), route: route})
	child.send(route.Warm)
}

// warming is a call that missed in the cold route, and waits for the warm one.
type warming call

func (w *warming) resume(read *call, f frame) {
	c, route := (*call)(w), f.route.(*config.WarmUp)
	defer read.release()
	found := &read.Reply
	if !isWorthCopying(found) {
		c.Finish() // The call still has the cold route's miss.
		return
	}
	// An add cannot replace what a client has written meanwhile.
	add := protocol.Request{
		Op: protocol.OpStore, Mode: protocol.ModeAdd, Dialect: protocol.Meta, Options: protocol.Base64Key,
		Key: c.Request.Key, Value: found.Value, Flags: found.Flags, TTL: route.TTL,
	}
	if !route.HasTTL {
		add.TTL = min(max(found.TTL, 0), protocol.MaxRelativeTTL)
	}
	copying := c.child(&add)
	copying.await(frame{waiter: warmCopy{}, route: route})
	copying.send(route.Cold)
	if c.Request.Dialect == protocol.Text && !c.Request.Has(protocol.WantCAS|protocol.SetTTL) {
		c.answer(*found)
	} else {
		c.send(route.Cold) // A CAS token must come from the cold server, and a touch must reach it.
	}
}

// warmCopy waits for the add of a copy. A delete may have passed both routes while the item was
// on its way from one to the other, so the warm route is then asked whether it still has it.
type warmCopy struct{}

func (warmCopy) resume(add *call, f frame) {
	defer add.release()
	if add.Reply.Err == "" && add.Reply.Status != protocol.OK {
		return // The cold route had a newer value, and keeps it.
	}
	check := add.child(&protocol.Request{Op: protocol.OpGet, Dialect: protocol.Meta, Key: add.Request.Key, Options: protocol.Base64Key})
	check.await(frame{waiter: warmCheck{}, route: f.route})
	check.send(f.route.(*config.WarmUp).Warm)
}

// warmCheck waits for that answer, and withdraws the copy unless the item is still there.
type warmCheck struct{}

func (warmCheck) resume(check *call, f frame) {
	defer check.release()
	if isThere := check.Reply.Err == "" && check.Reply.Status == protocol.OK; !isThere {
		withdrawal := protocol.Request{Op: protocol.OpDelete, Dialect: protocol.Meta, Key: check.Request.Key, Options: protocol.Base64Key}
		check.child(&withdrawal).send(f.route.(*config.WarmUp).Cold)
	}
}

// isWorthCopying reports whether the warm route found a value that is current, and not about to expire.
func isWorthCopying(found *protocol.Reply) bool {
	hit := found.Err == "" && found.Status == protocol.OK
	beingReplaced := found.Stale || found.Promised
	return hit && !beingReplaced && found.TTL != 0
}
