// Package server is a cache node: it carries out requests on the store. A program
// embeds one by calling [Start]; docs/embedding.md shows a cluster with TLS and passwords.
//
// A request holds its key's stripe from lookup to reply, so each one is atomic.
// No code here holds two stripes at once.
package server

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
	"github.com/heatsink-cache/heatsink/server/internal/watch"
	"github.com/heatsink-cache/heatsink/shard"
)

// A Node is a running cache server.
type Node struct {
	options   Options
	port      *frontend.Frontend
	web       *web.Server
	store     *shard.Store
	seed      uint64 // of the store's hash
	memory    memoryLimit
	clock     clock
	versions  *hlc.Clock
	workers   []*worker
	flusher   flusher
	lastItems lastItems
	watchers  watch.Hub
	promises  promise.Table
	dueWakes  sync.Map // the flushed prefixes whose waiters are about to be woken
	casByBand [maxClass]struct{ hits, mismatches atomic.Uint64 }

	flash       *flashTier    // nil unless the options name files
	restartFile *restart.File // nil unless the options name one

	cluster *replication.Cluster // nil on a standalone node
	feed    *publisher

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start listens, loads any restart file, and serves until Shutdown.
func Start(options Options) (_ *Node, err error) {
	options.MemoryBytes = cmp.Or(options.MemoryBytes, DefaultMemoryBytes)
	options.Port.InFlightBytes = cmp.Or(options.Port.InFlightBytes, max(inflight.DefaultBytes, options.MemoryBytes/16))
	n := &Node{options: options, clock: newClock(time.Now())}
	n.versions = hlc.New(n.clock.origin)
	n.flusher.node = n
	n.memory.limitBytes = options.MemoryBytes
	n.port, err = frontend.Listen(options.Port)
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
	n.feed = newPublisher(n.port.Detector)
	for _, w := range n.port.Workers() {
		n.workers = append(n.workers, &worker{node: n, Worker: w, pieces: make([][]byte, 0, piecesAtFirst)})
	}
	if err := n.openStore(); err != nil {
		n.flusher.stop()
		return nil, errors.Join(err, n.stopFlash(context.Background()), n.closeStore())
	}
	ctx, stop := context.WithCancel(context.Background())
	n.stop = stop
	n.background.Go(func() { n.sweep(ctx) })
	if n.flash != nil {
		n.startFlash(ctx)
	}
	n.port.Serve(service{n})
	n.web.Serve(n.dialPeer)
	return n, nil
}

// openStore makes the store, gives it what the restart file has, and starts to get the rest from any cluster.
func (n *Node) openStore() error {
	saved, err := n.openRestartFile()
	if err != nil {
		return err
	}
	n.seed = cmp.Or(saved.Seed, rand.Uint64())
	if err := n.openFlash(); err != nil {
		return err
	}
	options := shard.Options{
		MemoryBytes:   n.storeBytes(n.options.MemoryBytes),
		MaxValueBytes: n.port.Config().MaxValueBytes,
		NoEviction:    n.options.NoEviction,
		Seed:          n.seed,
		OnEvict:       n.announceEviction,
	}
	if n.flash != nil {
		options.Disk = n.flash.Log
		options.DiskValueBytes = n.flash.options.MinValueBytes
	}
	if len(n.options.Cluster.Join) > 0 {
		options.Traces = clusterTraces
	}
	n.store, err = shard.New(options)
	if err != nil {
		return option.About("MemoryBytes, Port.MaxValueBytes", err)
	}
	if len(n.options.Cluster.Join) > 0 {
		return n.joinCluster(&saved)
	}
	_, err = n.load(&saved)
	return err
}

// closeStore closes whatever openStore has opened.
func (n *Node) closeStore() (err error) {
	if n.store != nil {
		err = n.store.Close()
	}
	if n.flash != nil {
		err = errors.Join(err, n.flash.Close())
	}
	if n.restartFile != nil {
		err = errors.Join(err, n.restartFile.Close())
	}
	return err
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
	err := errors.Join(n.handOver(ctx), n.port.Drain(ctx))
	n.web.Close()
	n.port.Close()
	if n.cluster != nil {
		err = errors.Join(err, n.cluster.Close(ctx))
	}
	n.flusher.stop()
	n.stop()
	n.background.Wait()
	err = errors.Join(err, n.stopFlash(ctx))
	if n.restartFile != nil {
		err = errors.Join(err, n.save(ctx))
	}
	return errors.Join(err, n.closeStore())
}

// service is the Node as its port sees it.
type service struct{ *Node }

func (s service) Open(session *frontend.Session) frontend.Executor {
	session.TakeRests()
	return &executor{worker: s.workers[session.Worker.Index], session: session}
}

func (s service) Commands() map[string]frontend.Command {
	commands := map[string]frontend.Command{
		"cache_memlimit":       {Usage: "cache_memlimit <megabytes>", Run: s.setMemoryLimit},
		"stats cachedump":      {Usage: "stats cachedump <class> <limit>", Run: s.cacheDump},
		"lru_crawler metadump": {Usage: "lru_crawler metadump all|<class>,...", Run: s.crawl(appendMetaDump, "END")},
		"lru_crawler mgdump":   {Usage: "lru_crawler mgdump all|<class>,...", Run: s.crawl(appendMetaGet, "EN")},
		"watch":                {Usage: "watch [fetchers] [mutations] [evictions] [deletions]", Run: s.watch},
		promise.Command:        {Run: s.takeInterests},
	}
	maps.Copy(commands, s.clusterCommands())
	return commands
}
