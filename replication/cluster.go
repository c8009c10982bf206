package replication

import (
	"context"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A Cluster is one node's membership.
//
// Deprecated: Use server.Options.Cluster.
type Cluster replication.Cluster

func (c *Cluster) inner() *replication.Cluster { return (*replication.Cluster)(c) }

// Start joins the cluster in the background. The node is joining until it has caught up.
//
// Deprecated: Use server.Start, with server.Options.Cluster.
func Start(options Options, host Host) (*Cluster, error) {
	c, err := replication.Start(options, host.inner())
	return (*Cluster)(c), err
}

// Journal returns an event loop's journal.
func (c *Cluster) Journal(loop int) *Journal { return (*Journal)(c.inner().Journal(loop)) }

// Gate returns what tells event loops what they may serve.
func (c *Cluster) Gate() *replication.Gate { return c.inner().Gate() }

// Nudge has the journals emptied soon.
func (c *Cluster) Nudge() { c.inner().Nudge() }

// Self returns this node as its peers know it.
func (c *Cluster) Self() topology.Member { return c.inner().Self() }

// Port returns the cluster port.
func (c *Cluster) Port() int { return c.inner().Port() }

// Sync calls then once this node is serving and has all that its peers had written
// when Sync was called. One that has been cut off cannot tell, so it gives up if it sees
// fewer live members than the asker does. then must not block.
func (c *Cluster) Sync(members int, then func(synced bool)) (cancel func()) {
	return c.inner().Sync(members, then)
}

// Flushed passes a flush_all on this node to the others.
func (c *Cluster) Flushed(flushes hlc.Flushes) { c.inner().Flushed(flushes) }

// FlushPrefix removes the items that start with a prefix, here at once and then on every member.
// It refuses if the flush would get a version past the limit.
func (c *Cluster) FlushPrefix(prefix []byte, limit uint64) (refusal protocol.Error) {
	return c.inner().FlushPrefix(prefix, limit)
}

// Heat takes this node's rates, every hotkey.TickInterval.
func (c *Cluster) Heat(rates []hotkey.Rate) { c.inner().Heat(rates) }

// Pin keeps a key promoted, whichever node owns it, or stops doing so.
func (c *Cluster) Pin(key string, pinned bool) (err error) { return c.inner().Pin(key, pinned) }

// HotKeys returns the details, for "stats hotkeys", of the keys that this node has promoted.
func (c *Cluster) HotKeys() map[string]stats.List { return c.inner().HotKeys() }

// Summary returns this node's state, and how many members it is in touch with,
// itself among them.
func (c *Cluster) Summary() (state topology.State, members int) { return c.inner().Summary() }

// Lag returns the age of the oldest change that a live peer has not acknowledged.
func (c *Cluster) Lag() time.Duration { return c.inner().Lag() }

// List adds the figures of "stats cluster".
func (c *Cluster) List(list *stats.List) { c.inner().List(list) }

// ListHeat adds the counts about hot keys to "stats".
func (c *Cluster) ListHeat(list *stats.List) { c.inner().ListHeat(list) }

// HandOver returns once other members have all that this node holds, and routers and
// clients have moved to them. The node goes on serving whoever asks it directly.
func (c *Cluster) HandOver(ctx context.Context) error { return c.inner().HandOver(ctx) }

// Close sends the last changes, unless ctx ends first, and leaves.
func (c *Cluster) Close(ctx context.Context) error { return c.inner().Close(ctx) }

// Remember follows Close. It fails if the node's items must not be saved.
func (c *Cluster) Remember() (*Memory, error) { return c.inner().Remember() }

// Keeps follows Remember, and reports whether an item is to be saved.
func (c *Cluster) Keeps(key []byte, version uint64) bool { return c.inner().Keeps(key, version) }
