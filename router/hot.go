package router

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// readHot answers a plain read of a hot key. It tries the near cache first, then a hot
// copy, and last the key's owner.
func (cl *client) readHot(c *call, key *hotset.Key) {
	now := hotset.Now()
	if !cl.worker.router.hot.KeepsValues() || c.Request.Has(protocol.CompareCAS|protocol.NoBump) {
		cl.readCopy(c, key, now)
	} else if item := key.Kept(now); item != nil {
		c.answer(item.Reply(now))
	} else {
		cl.awaitFetch(c, key, now)
	}
}

func (cl *client) readCopy(c *call, key *hotset.Key, now time.Duration) {
	if cluster := c.table.cluster; cluster != nil && cl.writer.MayReadCopies(key, now) {
		if member, ok := key.Holder(cluster.View, c.table.isUp); ok {
			c.await(frame{waiter: copyRead{key}})
			c.send(cluster.Members[member])
			return
		}
	}
	c.send(c.plan.Route)
}

// copyRead waits for the holder of a hot copy, and goes to the owner unless that was a hit.
type copyRead struct{ key *hotset.Key }

func (read copyRead) resume(c *call, _ frame) {
	hit := c.Reply.Err == "" && c.Reply.Status == protocol.OK
	read.key.Tried(hit)
	if hit {
		c.Finish()
	} else {
		c.send(c.plan.Route)
	}
}

func (cl *client) awaitFetch(c *call, key *hotset.Key, now time.Duration) {
	mustFetch := key.Await(now, func(item *hotset.Item) {
		// This runs on whichever loop fetched the item, so it moves back to the client's.
		cl.worker.Loop.Trickle(func() {
			if item != nil {
				c.answer(item.Reply(hotset.Now()))
			} else {
				cl.readCopy(c, key, hotset.Now())
			}
		})
	})
	if mustFetch {
		request := hotset.FetchRequest(c.Request.Key)
		fetch := c.child(&request)
		fetch.fromOwner = true // a copy may not yet have the change that invalidated the last fetch
		fetch.await(frame{waiter: nearFetch{key}})
		fetch.send(c.plan.Route)
	}
}

// nearFetch waits for the item that the near cache is to keep.
type nearFetch struct{ key *hotset.Key }

func (fetch nearFetch) resume(c *call, _ frame) {
	if c.Reply.Won {
		giveBack := hotset.GiveBackRequest(c.Request.Key, &c.Reply)
		c.child(&giveBack).send(c.plan.Route)
	}
	fetch.key.Fetched(&c.Reply)
	c.release()
}

// Tick implements frontend.Service.
func (s service) Tick() {
	if s.judge != nil {
		s.judge.Step(s.port.Detector, hotset.Now())
	}
}

func (r *Router) listHotKeys(list *stats.List) {
	details := map[string]stats.List{}
	for name, key := range r.hot.All() {
		var detail stats.List
		listHotCounts(&detail, "", key.Counts())
		details[name] = detail
	}
	r.port.ListHotKeys(list, details)
}

func listHotCounts(list *stats.List, prefix string, counts hotset.Counts) {
	list.Uint(prefix+"hits", counts.Hits)
	list.Uint(prefix+"fallbacks", counts.Fallbacks)
	list.Uint(prefix+"near_hits", counts.NearHits)
}
