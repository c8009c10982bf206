// Package replication joins a node to a cluster: it finds the members by gossip,
// streams changes to the other holders of each key, and catches up after absence.
//
// This package is the sockets and goroutines. The rules are in internal/engine,
// under one lock, which is taken before a stripe's and never by an event loop on
// the way of a request.
package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// roundPause parts one round of work from the next. It lets changes gather into batches, and
// leaves most of a core to clients during a catch-up.
const roundPause = time.Millisecond

// roundBudget is how long a round goes on taking steps of a catch-up or a purge.
const roundBudget = roundPause / 4

// Host is the node that a Cluster serves.
type Host struct {
	Store   *shard.Store
	Clock   *hlc.Clock
	Elapsed func() time.Duration // the store's time
	Listen  netip.AddrPort       // the cache port
	// Guarded means that cache ports want TLS or a login, so cannot be asked for their cluster port.
	Guarded bool
	Loops   int
	Budget  *inflight.Pair // for the streams' frames
	Log     *zap.Logger
	History *history.Recorder
	// NewDiskReader returns nil unless the store has a disk.
	NewDiskReader func(wake func()) DiskReader
	// AwaitDisk returns once any such disk has room for more values.
	AwaitDisk func()
	// Load is called once the options have proved good, and before any peer is met. It may
	// fill the store with the items of the node's last run.
	Load func() (Recalled, error)
	// MaxValueBytes is the store's limit.
	MaxValueBytes int
	// SavesItems means that the node will keep its items in a restart file when it stops.
	SavesItems bool
	// These are called under the cluster's lock.
	OnFlush       func(hlc.Flushes)
	OnPrefixFlush func(prefix string, isRepeat bool)
	OnView        func(*topology.View)
	OnHot         func(topology.Promotion)
	OnChange      func(key []byte)
}

// A Cluster is one node's membership.
type Cluster struct {
	options  Options
	host     Host
	key      *stream.Key
	address  address
	self     topology.Member
	gossip   *memberlist.Memberlist
	journals []*engine.Journal

	gossipHasEnded atomic.Bool

	wake     chan struct{}
	dialTurn chan struct{}
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu       sync.Mutex
	engine   *engine.Engine
	links    map[*engine.Peer]*streamPair
	gossiped map[string]rumour // by address
	joining  map[string]bool   // cluster ports that are being joined now
	// joinedSeeds has the seeds that have been joined since a member last left or restarted. Gossip
	// gives one address for each member, so only this tells a second address from a stranger's.
	joinedSeeds   map[netip.AddrPort]bool
	seeds         map[string]*seedRecord // by the name in --join
	hasTriedSeeds bool
	lastArrival   time.Duration
	waiters       []*waiter
	published     *topology.View
	state         topology.State
	refusals      refusals
	isRetired     bool // another node has replaced this one
}

// A waiter is a condition that is tested after each round.
type waiter struct {
	met  func(now time.Duration) bool
	then func()
}

// Start joins the cluster in the background. The node is joining until it has caught up.
func Start(options Options, host Host) (*Cluster, error) {
	options = options.withDefaults()
	bind := host.Listen.Addr().Unmap()
	if err := options.HotKeys.Validate(); err != nil {
		return nil, option.About("Cluster.HotKeys", err)
	}
	if err := options.validate(bind); err != nil {
		return nil, err
	}
	number := cmp.Or(options.Port, int(host.Listen.Port())+defaultPortOffset)
	if number > math.MaxUint16 {
		return nil, option.Errorf("%d cannot be the cluster port; see %s", number, option.ClusterPort)
	}
	port, err := openPort(netip.AddrPortFrom(bind, uint16(number)))
	if err != nil {
		return nil, fmt.Errorf("the cluster port: %w", err)
	}
	c := &Cluster{
		options:     options,
		host:        host,
		wake:        make(chan struct{}, 1),
		dialTurn:    make(chan struct{}, 1),
		state:       topology.Joining,
		links:       map[*engine.Peer]*streamPair{},
		gossiped:    map[string]rumour{},
		joining:     map[string]bool{},
		seeds:       map[string]*seedRecord{},
		joinedSeeds: map[netip.AddrPort]bool{},
	}
	c.ctx, c.stop = context.WithCancel(context.Background())
	if err := c.start(port); err != nil {
		c.stop()
		return nil, errors.Join(err, port.Shutdown())
	}
	return c, nil
}

func (c *Cluster) start(port *clusterPort) (err error) {
	options, host := &c.options, &c.host
	c.address, err = options.locate(host.Listen, port, host.Log)
	if err != nil {
		return err
	}
	c.self = topology.Member{
		Addr:   c.address.name,
		At:     c.address.byNumber(),
		Boot:   rand.Uint64N(1<<53-1) + 1,
		Zone:   options.Zone,
		Weight: options.Weight,
		Hot:    options.Hot,
	}
	if err := c.self.Validate(); err != nil {
		return option.About("Cluster.Advertise, Cluster.Zone, Cluster.Weight", err)
	}
	c.key, err = stream.NewKey(options.Secret)
	if err != nil {
		return err
	}
	recalled, err := host.Load()
	if err != nil {
		return err
	}
	c.engine = engine.New(engine.Config{
		Self: c.self, Copies: options.Copies, RepairAfter: options.RepairAfter, BacklogBytes: options.BacklogBytes,
		Store: host.Store, Clock: host.Clock, OnFlush: host.OnFlush, Policy: options.HotKeys, OnHot: host.OnHot,
		OnPrefixFlush: host.OnPrefixFlush, OnChange: host.OnChange, OnDrop: c.logDrop, SavesItems: host.SavesItems,
		MaxValueBytes: host.MaxValueBytes,
	}, host.Elapsed())
	if recalled.Memory != nil {
		c.engine.Recall(recalled.Memory, recalled.IsWhole, host.Elapsed())
	}
	for range host.Loops {
		c.journals = append(c.journals, c.engine.NewJournal())
	}
	if err := c.startGossip(port); err != nil {
		return err
	}
	c.running.Go(c.run)
	c.running.Go(c.discover)
	return nil
}

func (c *Cluster) logDrop(drop engine.Drop) {
	share := fmt.Sprintf("%.1f%%", 100*drop.Share)
	c.host.Log.Warn("dropping older items that may have been replaced; any other holder will refill them",
		zap.String("ranges", share), zap.String("because", drop.Reason))
	c.host.History.Timeline.Add(history.Loss, "this node dropped its older items in %s of its ranges, because %s", share, drop.Reason)
}

// with runs an input to the engine, and has a round follow.
func (c *Cluster) with(input func(now time.Duration)) {
	c.mu.Lock()
	input(c.host.Elapsed())
	c.mu.Unlock()
	signal(c.wake)
}

// hear runs an input from a peer's stream. Most of those bring changes or acknowledge them, and
// leave nothing for a round to do. In a large cluster, rounds for those would be most of the work.
func (c *Cluster) hear(p *engine.Peer, input func(now time.Duration)) {
	c.mu.Lock()
	now := c.host.Elapsed()
	input(now)
	canWait := c.engine.CanWaitForTick() && !p.HasFrame(now) && len(c.waiters) == 0
	c.mu.Unlock()
	if !canWait {
		signal(c.wake)
	}
}

// Nudge has the journals emptied soon.
func (c *Cluster) Nudge() { signal(c.wake) }

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (c *Cluster) run() {
	tick := time.NewTimer(0)
	defer tick.Stop()
	var nextRoundAt time.Time
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-tick.C:
			c.round()
			tick.Reset(netloop.UntilNext(engine.TickInterval))
		case <-c.wake:
			// Pausing after a round instead would wake a quiet process a second time.
			time.Sleep(time.Until(nextRoundAt))
			c.round()
			nextRoundAt = time.Now().Add(roundPause)
		}
	}
}

func (c *Cluster) round() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.host.Elapsed()
	for end := now + roundBudget; c.engine.Advance(now); now = c.host.Elapsed() {
		if c.host.Elapsed() > end {
			signal(c.wake)
			break
		}
	}
	c.tendLinksLocked(now)
	if state := c.engine.State(); state != c.state {
		c.state = state
		c.host.Log.Info("this node is "+string(state), zap.Int("members", c.engine.View().Live()))
	}
	// A node that has never been ready may know only part of the cluster.
	if view := c.engine.View(); view != c.published && (c.published != nil || c.state != topology.Joining) {
		c.published = view
		c.host.OnView(view)
	}
	c.waiters = slices.DeleteFunc(c.waiters, func(w *waiter) bool {
		met := w.met(now)
		if met {
			w.then()
		}
		return met
	})
}

// when calls then, under the lock, after the first round that meets a condition.
func (c *Cluster) when(met func(now time.Duration) bool, then func()) (cancel func()) {
	w := &waiter{met, then}
	c.with(func(time.Duration) { c.waiters = append(c.waiters, w) })
	return func() {
		c.with(func(time.Duration) {
			c.waiters = slices.DeleteFunc(c.waiters, func(other *waiter) bool { return other == w })
		})
	}
}

func (c *Cluster) await(ctx context.Context, condition func(now time.Duration) bool) error {
	met := make(chan struct{})
	defer c.when(condition, func() { close(met) })()
	select {
	case <-met:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Sync calls then once this node is serving and has all that its peers had written
// when Sync was called. One that has been cut off cannot tell, so it gives up if it sees
// fewer live members than the asker does. then must not block.
func (c *Cluster) Sync(members int, then func(synced bool)) (cancel func()) {
	var barrier uint64
	c.with(func(now time.Duration) { barrier = c.engine.Ask(now) })
	seesAll := func() bool { return c.engine.View().Live() >= members }
	isOver := func(now time.Duration) bool { return !seesAll() || c.engine.Synced(barrier, now) }
	return c.when(isOver, func() { then(seesAll()) })
}

// HandOver returns once other members have all that this node holds, and routers and
// clients have moved to them. The node goes on serving whoever asks it directly.
func (c *Cluster) HandOver(ctx context.Context) error {
	c.with(c.engine.Leave)
	if err := c.await(ctx, c.engine.HandedOver); err != nil {
		return err
	}
	if !c.hasSuccessor() {
		return nil
	}
	time.Sleep(feedNotice) // so that routers know of the successors
	c.with(c.engine.StepAside)
	isAside := func(now time.Duration) bool { return c.Gate().SteppedAside() && c.engine.HandedOver(now) }
	if err := c.await(ctx, isAside); err != nil {
		return err
	}
	time.Sleep(feedNotice) // so that no request is on its way here when the port closes
	return nil
}

// feedNotice is ample for the peers' feeds to tell routers and clients of a change.
const feedNotice = 200 * time.Millisecond

func (c *Cluster) hasSuccessor() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.engine.Peers(), (*engine.Peer).Introduced)
}

// Close sends the last changes, unless ctx ends first, and leaves.
func (c *Cluster) Close(ctx context.Context) error {
	c.with(c.engine.StepAside)
	err := c.await(ctx, c.engine.Drained)
	if err != nil {
		err = fmt.Errorf("some writes were not handed over: %w", err)
	}
	err = errors.Join(err, c.endGossip(true))
	c.stop()
	c.running.Wait()
	return err
}

// Journal returns an event loop's journal.
func (c *Cluster) Journal(loop int) *Journal { return c.journals[loop] }

// Gate returns what tells event loops what they may serve.
func (c *Cluster) Gate() *Gate { return c.engine.Gate() }

// Self returns this node as its peers know it.
func (c *Cluster) Self() topology.Member { return c.self }

// Port returns the cluster port.
func (c *Cluster) Port() int { return int(c.address.gossip.Port()) }

// Flushed passes a flush_all on this node to the others.
func (c *Cluster) Flushed(flushes hlc.Flushes) {
	c.with(func(now time.Duration) { c.engine.Flushed(flushes, now) })
}

// FlushPrefix removes the items that start with a prefix, here at once and then on every member.
// It refuses if the flush would get a version past the limit.
func (c *Cluster) FlushPrefix(prefix []byte, limit uint64) (refusal protocol.Error) {
	c.with(func(now time.Duration) { refusal = c.engine.FlushPrefix(prefix, limit, now) })
	return refusal
}

// Journal is where an event loop notes the keys that it changes.
type Journal = engine.Journal

// A Gate tells the event loops what they may serve.
type Gate = engine.Gate

// What a gate says. Anything else means that it is shut.
const (
	Open = engine.Open
	Hold = engine.Hold
)

// Bury deletes a key so that no older value is accepted for it.
func Bury(locked *shard.Entry, version uint64, now shard.Time) { engine.Bury(locked, version, now) }
