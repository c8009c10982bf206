package client

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// ReadFrom says which copy of a key a cluster's reads go to.
type ReadFrom = topology.ReadFrom

// The choices. With any but ReadOwner, a read may miss a write that has been
// acknowledged and is still on its way to that copy.
const (
	ReadOwner    = topology.ReadOwner
	ReadAnyCopy  = topology.ReadAnyCopy
	ReadSameZone = topology.ReadSameZone
)

// minFirstViewWait is how long after New commands wait to hear of the cluster. It
// outlasts one seed that is silent.
const minFirstViewWait = 2 * time.Second

// A cluster follows the feed, and keeps a layout of the members that serve.
type cluster struct {
	liveMembers atomic.Int32
	options     Options
	layout      atomic.Pointer[layout] // nil until a node has answered
	failure     atomic.Pointer[error]  // why the latest node that was tried did not answer

	starting    context.Context // ends with the wait for the first layout
	ctx         context.Context
	stop, heard context.CancelFunc
	running     sync.WaitGroup

	members map[identity]member // those that serve; only the follower's goroutine uses it
}

// A node that restarts is another member, with other items.
type identity struct {
	addr string
	boot uint64
}

type member struct {
	*server
	retire context.CancelFunc
}

func follow(o Options, hot *hotset.Set) (*cluster, error) {
	c := &cluster{options: o}
	d := newDialer(o)
	follower := &feed.Follower{
		Dial:   func(ctx context.Context, addr string) (net.Conn, error) { return d.open(ctx, "tcp", addr) },
		OnView: c.install,
		Hot:    hot,
		OnError: func(addr string, err error) {
			c.failure.Store(new(fmt.Errorf("%w: joining through %s: %w", memcache.ErrNoServers, addr, err)))
		},
	}
	for _, seed := range o.Join {
		addr, err := hostport.ParseSeed(seed)
		if err != nil {
			return nil, fmt.Errorf("heatsink: %q in Join is not host:port or [IPv6 address]:port", seed)
		}
		follower.Seeds = append(follower.Seeds, addr)
	}
	c.failure.Store(&memcache.ErrNoServers)
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.starting, c.heard = context.WithTimeout(c.ctx, max(minFirstViewWait, o.Timeout))
	c.running.Go(func() { follower.Run(c.ctx) })
	return c, nil
}

func (c *cluster) currentLayout() (*layout, error) {
	if l := c.layout.Load(); l != nil {
		return l, nil
	}
	<-c.starting.Done()
	if l := c.layout.Load(); l != nil {
		return l, nil
	}
	if c.ctx.Err() != nil {
		return nil, net.ErrClosed
	}
	return nil, *c.failure.Load()
}

// isDown reports whether the member with an address is being passed over.
func (l *layout) isDown(addr string) bool {
	member := l.view.Index(addr)
	return member >= 0 && (l.servers[member] == nil || l.servers[member].health.isDown())
}

// install puts a new view in force, and retires the members that are not kept in it.
func (c *cluster) install(view *topology.View) {
	l := &layout{view: view, servers: make([]*server, len(view.Members))}
	c.liveMembers.Store(int32(view.Live()))
	members := map[identity]member{}
	var gainers map[string]bool
	if earlier := c.layout.Load(); earlier != nil {
		gainers = view.Gainers(earlier.view, earlier.isDown)
	}
	for i, m := range view.Members {
		if !m.State.Serves() {
			continue
		}
		id := identity{m.Addr, m.Boot}
		known, ok := c.members[id]
		// A member that has gained keys starts anew, so that it is made to catch up before it is used.
		if ok && !gainers[m.Addr] {
			delete(c.members, id)
		} else {
			known = c.add(m)
		}
		members[id] = known
		l.servers[i] = known.server
	}
	c.layout.Store(l)
	c.heard()
	for _, gone := range c.members {
		gone.retire()
	}
	c.members = members
}

func (c *cluster) add(m topology.Member) member {
	d := newDialer(c.options)
	d.boot = m.Boot
	d.realAddress = m.At
	s := newServer(&address{"tcp", m.Addr}, d, c.options)
	// Before the first layout, this client has written nothing that the member could lack.
	passedOver := c.layout.Load() != nil
	s.health = newHealth(func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
		defer cancel()
		return d.sync(ctx, m.Addr, c.liveMembers.Load)
	}, passedOver)
	ctx, retire := context.WithCancel(c.ctx)
	c.running.Go(func() {
		s.health.watch(ctx)
		_ = s.close() // There is no caller to report an error to.
	})
	return member{s, retire}
}

func (c *cluster) close() {
	c.stop()
	c.running.Wait()
	c.layout.Store(nil)
}
