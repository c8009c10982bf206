package server

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/flashtier"
	"github.com/heatsink-cache/heatsink/server/internal/snapshot"
)

// This file puts a node's store together with its parts, in the forms that the options ask for.

// openStore makes the store, gives it what the restart file has, and starts to get the rest from any cluster.
func (n *Node) openStore() (err error) {
	isInCluster := len(n.options.Cluster.Join) > 0
	n.snapshot, err = snapshot.Open(snapshot.Options{
		Path:        n.options.RestartFile,
		MemoryBytes: n.options.MemoryBytes,
		IsInCluster: isInCluster,
		Log:         n.port.Config().Log,
		Timeline:    &n.port.History.Timeline,
	})
	if err != nil {
		return err
	}
	n.seed = cmp.Or(n.snapshot.Seed(), rand.Uint64())
	n.flash, err = flashtier.Open(n.flashOptions(), n.port, n.clock)
	if err != nil {
		return err
	}
	options := shard.Options{
		MemoryBytes:   n.options.MemoryBytes - n.flash.BufferBytes(),
		MaxValueBytes: n.port.Config().MaxValueBytes,
		NoEviction:    n.options.NoEviction,
		Seed:          n.seed,
		OnEvict:       n.announceEviction,
	}
	n.flash.Configure(&options)
	if isInCluster {
		options.Traces = clusterTraces
	}
	n.store, err = shard.New(options)
	if err != nil {
		return option.About("MemoryBytes, Port.MaxValueBytes", err)
	}
	if isInCluster {
		n.cluster, err = n.joinCluster()
		return err
	}
	n.cluster = standalone{n}
	_, err = n.load()
	return err
}

func (n *Node) flashOptions() flashtier.Options {
	given := &n.options.Flash
	options := flashtier.Options{
		MinValueBytes: given.MinValueBytes,
		WriteBytes:    given.WriteBytes,
		MovesIdle:     given.MovesIdle,
		IdleTime:      given.IdleTime,
		MemoryBytes:   n.options.MemoryBytes,
		NoEviction:    n.options.NoEviction,
	}
	for _, file := range given.Files {
		options.Files = append(options.Files, flash.File(file))
	}
	return options
}

// load fills the store from any restart file, and then opens the cache port. The port opens no
// later, because a member of a cluster goes on to make itself known to peers, which connect to it.
func (n *Node) load() (replication.Recalled, error) {
	recalled, err := n.snapshot.Load(n.cache())
	if err != nil {
		return recalled, err
	}
	return recalled, n.port.Open()
}

func (n *Node) save(ctx context.Context) error {
	return n.snapshot.Save(ctx, n.cache(), n.cluster, n.flusher.flushes)
}

func (n *Node) cache() *snapshot.Cache {
	return &snapshot.Cache{
		Store:        n.store,
		Seed:         n.seed,
		Clock:        n.clock,
		Versions:     n.versions,
		Flash:        n.flash,
		MergeFlushes: func(saved hlc.Flushes) { n.flusher.merge(saved) },
	}
}

// closeStore closes whatever openStore has opened.
func (n *Node) closeStore() (err error) {
	if n.store != nil {
		err = n.store.Close()
	}
	return errors.Join(err, n.flash.Close(), n.snapshot.Close())
}
