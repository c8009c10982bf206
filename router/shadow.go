package router

import (
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// Past either limit a worker drops further copies, so that a slow shadow cannot fill the router.
// The stat shadows_dropped counts them.
const (
	maxShadowCalls = 4 << 10
	maxShadowBytes = 16 << 20
)

// A shadowLoad is the copies that one worker has under way.
type shadowLoad struct{ calls, valueBytes int }

// sendShadows copies c to the shadows that want it. Nothing waits for the copies.
func (c *call) sendShadows(route *config.Shadowed) {
	r, load := &c.Request, &c.worker.shadows
	for _, shadow := range route.Shadows {
		if r.Op.Keyed() && !shadow.Wants(c.plan.Hashed(r.Key)) {
			continue
		}
		if load.calls >= maxShadowCalls || load.valueBytes >= maxShadowBytes {
			c.worker.router.droppedShadows.Add(1)
			continue
		}
		load.calls++
		load.valueBytes += len(r.Value)
		child := c.child(r)
		child.Class = tally.Extra
		child.await(frame{waiter: load})
		child.send(shadow.Target)
	}
}

func (load *shadowLoad) resume(c *call, _ frame) {
	load.calls--
	load.valueBytes -= len(c.Request.Value)
	c.release()
}
