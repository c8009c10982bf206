package replication

import (
	"cmp"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// Heat takes this node's rates, every hotkey.TickInterval.
func (c *Cluster) Heat(rates []hotkey.Rate) {
	c.mu.Lock()
	busy := c.engine.Heat(rates, c.host.Elapsed())
	c.mu.Unlock()
	if busy {
		signal(c.wake)
	}
}

// Pin keeps a key promoted, whichever node owns it, or stops doing so.
func (c *Cluster) Pin(key string, pinned bool) (err error) {
	c.with(func(now time.Duration) { err = c.engine.Pin([]byte(key), pinned, now) })
	return err
}

// HotKeys returns the details, for "stats hotkeys", of the keys that this node has promoted.
func (c *Cluster) HotKeys() map[string]stats.List {
	c.mu.Lock()
	defer c.mu.Unlock()
	details := map[string]stats.List{}
	for _, hot := range c.engine.HotKeys() {
		var list stats.List
		list.Text("holders", cmp.Or(strings.Join(hot.Holders, ","), "-"))
		list.Rate("cluster_reads", hot.Reads)
		list.YesNo("pinned", hot.Pinned)
		details[hot.Key] = list
	}
	return details
}

// ListHeat adds the counts about hot keys to "stats".
func (c *Cluster) ListHeat(list *stats.List) {
	c.mu.Lock()
	defer c.mu.Unlock()
	keys, counts, copies := c.engine.HotKeys(), c.engine.Counts(), 0
	for _, hot := range keys {
		copies += len(hot.Holders)
	}
	list.Int("hot_keys", len(keys))
	list.Int("hot_copies", copies)
	list.Int("hot_copies_held", c.engine.HotCopiesHeld())
	list.Uint("hot_promotions", counts.Decisions[hotkey.Promote])
	list.Uint("hot_demotions", counts.Decisions[hotkey.Demote])
	list.Uint("hot_scale_outs", counts.Decisions[hotkey.ScaleOut])
	list.Uint("hot_scale_ins", counts.Decisions[hotkey.ScaleIn])
	list.Uint("hot_renewals", counts.Decisions[hotkey.Renew])
	list.Uint("hot_renewal_failures", counts.FailedRenewals)
}
