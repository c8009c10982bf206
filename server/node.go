// Package server is a cache node: it carries out requests on the store.
//
// It is meant for programs outside Heatsink, which embed a node by calling [Start] and need no
// other package for that. docs/embedding.md shows a cluster with TLS and passwords.
//
// A request holds its key's stripe from lookup to reply, so each one is atomic.
// No code here holds two stripes at once.
package server

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/flashtier"
	"github.com/heatsink-cache/heatsink/server/internal/snapshot"
	"github.com/heatsink-cache/heatsink/server/internal/watch"
)

// A Node is a running cache server.
type Node struct {
	options   Options
	port      *frontend.Frontend
	web       *web.Server
	store     *shard.Store
	seed      uint64 // of the store's hash
	memory    memoryLimit
	clock     clock.Clock
	versions  *hlc.Clock
	workers   []*worker
	flusher   flusher
	lastItems lastItems
	watchers  watch.Hub
	promises  promise.Table
	dueWakes  sync.Map // the flushed prefixes whose waiters are about to be woken
	casByBand [maxClass]struct{ hits, mismatches atomic.Uint64 }

	// Each of these parts has a form for a node that does without it.
	flash    flashtier.Tier
	snapshot snapshot.File
	cluster  cluster

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start binds its addresses, loads any restart file, and only then listens. It serves until Shutdown.
func Start(options Options) (_ *Node, err error) {
	options.MemoryBytes = cmp.Or(options.MemoryBytes, DefaultMemoryBytes)
	hasDefaultBudget := options.Port.InFlightBytes == 0
	if hasDefaultBudget {
		options.Port.InFlightBytes = defaultBudgetBytes(options.MemoryBytes, options.Port.MaxValueBytes)
	}
	n := &Node{options: options, clock: clock.New(time.Now()), flash: flashtier.None()}
	n.versions = hlc.New(n.clock.Origin())
	n.flusher.node = n
	n.memory.limitBytes = options.MemoryBytes
	n.memory.loan.isAllowed = hasDefaultBudget
	n.port, err = frontend.Bind(options.Port)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			n.web.Close()
			n.port.Close()
		}
	}()
	n.web, err = web.Listen(options.HTTP, n.port)
	if err != nil {
		return nil, err
	}
	if err := n.openStore(); err != nil {
		n.flusher.stop()
		return nil, errors.Join(err, n.flash.Stop(context.Background()), n.closeStore())
	}
	for _, w := range n.port.Workers() {
		n.workers = append(n.workers, n.newWorker(w))
	}
	ctx, stop := context.WithCancel(context.Background())
	n.stop = stop
	n.background.Go(func() { n.sweep(ctx) })
	n.flash.Start(n.store)
	n.background.Go(func() { n.flash.Spill(ctx) })
	n.port.Serve(service{n})
	n.web.Serve(n.dialPeer)
	return n, nil
}

// Addrs returns the addresses that the node listens on.
func (n *Node) Addrs() []net.Addr { return n.port.Addrs() }

// Ready reports whether clients should be sent to the node, as /readyz does. In a
// cluster it is false until the node has joined and caught up.
func (n *Node) Ready() bool { return n.port.Ready() }

// Reload reads the passwords and certificates again. If a file is bad, what was
// read from it before stays in force, and the log says why.
func (n *Node) Reload() error { return n.port.Reload() }

// Shutdown answers what clients have already sent, hands the cluster what only
// this node has, saves any restart file, and then releases everything. If ctx ends first, it says what
// was left undone. Call it once.
func (n *Node) Shutdown(ctx context.Context) error {
	err := errors.Join(n.cluster.handOver(ctx), n.port.Drain(ctx))
	n.web.Withdraw()
	n.port.Close()
	err = errors.Join(err, n.cluster.Close(ctx))
	n.flusher.stop()
	n.stop()
	n.background.Wait()
	err = errors.Join(err, n.flash.Stop(ctx))
	err = errors.Join(err, n.save(ctx))
	n.web.Close()
	return errors.Join(err, n.closeStore())
}

// dialPeer connects to another node's cache port for the dashboard. It assumes that the
// other node uses TLS if this one does, and logs in as the dashboard's visitor.
func (n *Node) dialPeer(ctx context.Context, addr string, login access.Login) (net.Conn, error) {
	dialer := dial.Dialer{Certificates: n.port.Config().Certificates, Login: func() access.Login { return login }}
	return dialer.Dial(ctx, dial.Address{Network: "tcp", Address: addr, TLS: dialer.Certificates != nil})
}
