package replication

import (
	"math"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
)

// Summary returns this node's state, and how many members it is in touch with,
// itself among them.
func (c *Cluster) Summary() (state topology.State, members int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	members = 1
	for _, p := range c.engine.Peers() {
		if p.Introduced() {
			members++
		}
	}
	state = c.engine.State()
	if state == topology.Ready && c.Gate().Access(c.host.Elapsed()) != engine.Open {
		state = topology.Joining // it has been frozen, and the engine has yet to notice
	}
	return state, members
}

// List adds the figures of "stats cluster".
func (c *Cluster) List(list *stats.List) {
	state, _ := c.Summary()
	c.mu.Lock()
	defer c.mu.Unlock()
	counts, now := c.engine.Counts(), c.host.Elapsed()
	list.Text("self", c.address.name)
	list.Text("state", string(state))
	list.Text("caught_up", strconv.FormatFloat(1-roundUp(c.engine.ShareNotCaughtUp()), 'f', 3, 64))
	holes, holesFound := c.engine.Holes()
	list.Text("holes", strconv.FormatFloat(roundUp(holes), 'f', 3, 64))
	list.Uint("holes_found", holesFound)
	list.Uint("copies_too_large", counts.TooLarge)
	list.Uint("evicted_up_to", c.engine.EvictedUpTo())
	list.Uint("records_sent", counts.Sent)
	list.Uint("records_applied", counts.Applied)
	list.Uint("items_copied", counts.Copied)
	list.Uint("items_purged", counts.Purged)
	list.Uint("backlog_overflows", counts.Gaps)
	if c.refusals.latest != "" {
		list.Text("last_refusal", c.refusals.latest)
	}
	c.engine.View().List(list, func(addr, prefix string) {
		if p := c.engine.Peer(addr); p != nil {
			bytes, lag := c.engine.Backlog(p, now)
			list.Int(prefix+"backlog_bytes", bytes)
			list.Int(prefix+"lag_us", int(lag.Microseconds()))
		}
	})
	list.Int("lag_us", int(c.lagLocked().Microseconds()))
}

// roundUp keeps a share that is not zero from being shown as 0.000.
func roundUp(share float64) float64 { return min(math.Ceil(share*1000)/1000, 1) }

// Lag returns the age of the oldest change that a live peer has not acknowledged.
func (c *Cluster) Lag() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lagLocked()
}

func (c *Cluster) lagLocked() (worst time.Duration) {
	now := c.host.Elapsed()
	for _, p := range c.engine.Peers() {
		if _, lag := c.engine.Backlog(p, now); p.Alive() {
			worst = max(worst, lag)
		}
	}
	return worst
}
