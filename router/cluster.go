package router

import (
	"context"
	"math/bits"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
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

// firstViewTimeout is how long a router waits at the start to hear of its cluster.
const firstViewTimeout = 2 * time.Second

func (o *Options) follower(dial dialFunc) (*feed.Follower, error) {
	f := &feed.Follower{Dial: dial}
	for _, seed := range o.Join {
		addr, err := hostport.ParseSeed(seed)
		if err != nil {
			return nil, option.Errorf("%s: %w", option.RouterJoin, err)
		}
		f.Seeds = append(f.Seeds, addr)
	}
	return f, nil
}

func (o *Options) clusterSource(view *topology.View) source {
	route := &config.Cluster{View: view}
	for _, m := range view.Members {
		var server *config.Server
		if m.State.Serves() {
			server = &config.Server{Network: "tcp", Address: m.Addr, TLS: o.ServersUseTLS, Boot: m.Boot, At: m.At}
		}
		route.Members = append(route.Members, server)
	}
	rules := routing.Rules{Config: &config.Config{Default: route}}
	return source{Rules: rules, cluster: route}
}

// follow keeps the routes up with the cluster. It returns when it has the first
// view, or has waited long enough: a router may well start before its nodes.
func (r *Router) follow() {
	f, _ := r.options.follower(r.options.dialWith(r.backends.Dialer)) // Options.load has checked the addresses.
	f.Hot = r.hot
	heard := make(chan struct{})
	hear := sync.OnceFunc(func() { close(heard) })
	f.OnView = func(view *topology.View) {
		r.backends.LiveMembers.Store(int32(view.Live()))
		r.install(r.options.clusterSource(view))
		r.port.History.SeeView(view)
		r.port.History.Troubles.Clear(history.NoFeed, "")
		r.census.Request() // A new member may have another limit on values.
		hear()
	}
	var lastWarning time.Time
	var lastError string
	f.OnNobody = func() { r.port.History.Troubles.Raise(history.Trouble{Kind: history.NoFeed, Detail: lastError}) }
	f.OnError = func(addr string, err error) {
		lastError = addr + ": " + err.Error()
		if time.Since(lastWarning) > 10*time.Second {
			lastWarning = time.Now()
			r.log.Warn("cannot follow the cluster through a node", zap.String("node", addr), zap.Error(err))
		}
	}
	r.background.Go(func() { f.Run(r.ctx) })
	select {
	case <-heard:
	case <-time.After(firstViewTimeout):
	}
}

// A call that every holder has failed tries them all again, if one of them is only busy.
const (
	busyPause   = 25 * time.Millisecond
	maxBusyWait = time.Second
)

// clusterFailover waits for one of a key's holders. Its frame's step is the set
// of those tried, as places in the view's order.
type clusterFailover struct{}

func (c *call) sendToCluster(tried int) {
	// A call may have waited, in a merge say, while its key moved to another member.
	if latest := c.worker.router.table.Load(); latest != c.table {
		c.table = latest
		tried = 0
	}
	route := c.table.cluster
	var space [topology.MaxServers]int
	r, options := &c.Request, &c.worker.router.options
	position := ring.Position(r.Key)
	servers := route.View.Servers(space[:0], position)
	next := bits.TrailingZeros(^uint(tried))
	if tried == 0 && options.ReadFrom != ReadOwner && isPlainRead(r) && !c.fromOwner {
		next = route.View.ChooseReader(servers, position, options.ReadFrom, options.Zone)
	}
	switch {
	case next < len(servers):
		c.await(frame{waiter: clusterFailover{}, step: tried | 1<<next})
		c.send(route.Members[servers[next]])
	case tried == 0:
		c.Fail(config.Down)
	case slices.ContainsFunc(servers, c.table.isBusy) && c.mayWaitLonger():
		c.worker.Loop.After(busyPause, func() { c.sendToCluster(0) })
	default:
		c.Finish() // Every holder has failed, and the call keeps the last one's failure.
	}
}

// mayWaitLonger goes by the time and not by a count of tries, since each try may take a whole timeout.
func (c *call) mayWaitLonger() bool {
	now := time.Now()
	if c.givesUpAt.IsZero() {
		c.givesUpAt = now.Add(maxBusyWait)
	}
	return now.Before(c.givesUpAt)
}

// isBusy takes a place in the cluster's view.
func (t *table) isBusy(member int) bool { return t.backends[t.cluster.Members[member]].IsBusy() }

func isPlainRead(r *protocol.Request) bool { return r.Op == protocol.OpGet && !r.Changes() }

func (clusterFailover) resume(c *call, f frame) {
	serverFailed := !c.wasAnswered() && c.mayRetry()
	if serverFailed || c.Reply.Err == feed.ErrCatchingUp {
		c.Class = tally.Extra
		c.sendToCluster(f.step)
	} else {
		c.Finish()
	}
}

func (o *Options) clusterView() (*topology.View, error) {
	dial, err := o.Dialer()
	if err != nil {
		return nil, err
	}
	f, err := o.follower(dial)
	if err != nil {
		return nil, err
	}
	return f.Snapshot(context.Background())
}
