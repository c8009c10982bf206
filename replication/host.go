package replication

import (
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication"
	store "github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/shard"
)

// Host is the node that a Cluster serves.
//
// Deprecated: Use server.Options.Cluster.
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
	// These are called under the cluster's lock.
	OnFlush       func(hlc.Flushes)
	OnPrefixFlush func(prefix string, isRepeat bool)
	OnView        func(*topology.View)
	OnHot         func(topology.Promotion)
	OnChange      func(key []byte)
}

// inner fills in the fields that the first release did not have, since its programs leave them out.
func (h Host) inner() replication.Host {
	items := (*store.Store)(h.Store)
	host := replication.Host{
		Store:         items,
		Clock:         h.Clock,
		Elapsed:       h.Elapsed,
		Listen:        h.Listen,
		Guarded:       h.Guarded,
		Loops:         h.Loops,
		Budget:        h.Budget,
		Log:           h.Log,
		History:       h.History,
		NewDiskReader: h.newDiskReader,
		AwaitDisk:     h.AwaitDisk,
		Load:          h.load,
		OnFlush:       h.OnFlush,
		OnPrefixFlush: h.OnPrefixFlush,
		OnView:        h.OnView,
		OnHot:         h.OnHot,
		OnChange:      h.OnChange,
	}
	if items != nil {
		host.MaxValueBytes = items.MaxValueBytes()
	}
	if host.Budget == nil {
		host.Budget = &inflight.New(inflight.BytesFor(host.MaxValueBytes)).Peers
	}
	if host.History == nil {
		host.History = new(history.Recorder)
	}
	if host.AwaitDisk == nil {
		host.AwaitDisk = func() {}
	}
	if host.OnPrefixFlush == nil {
		host.OnPrefixFlush = func(string, bool) {}
	}
	return host
}

func (h Host) newDiskReader(wake func()) replication.DiskReader {
	if h.NewDiskReader == nil {
		return nil
	}
	return h.NewDiskReader(wake)
}

func (h Host) load() (replication.Recalled, error) {
	if h.Load == nil {
		return replication.Recalled{}, nil
	}
	recalled, err := h.Load()
	return replication.Recalled{Memory: recalled.Memory, IsWhole: recalled.IsWhole}, err
}

// Memory is what a node knew of its cluster when it stopped. It is the engine's own struct,
// because a node that was given back only some of the fields could serve old values.
//
// Deprecated: Use server.Options.RestartFile.
type Memory = replication.Memory

// Recalled is what a node has loaded beside its items. The zero value is nothing.
//
// Deprecated: Use server.Options.RestartFile.
type Recalled struct {
	Memory  *Memory
	IsWhole bool // no item was lost to damage
}

// A DiskReader gets the values that the store has on disk, for one stream. It never waits.
//
// Deprecated: Use server.Options.Flash.
type DiskReader interface {
	// After DiskIsReading, the reader's wake function is called.
	Read(key []byte, place uint64, valueBytes int) ([]byte, DiskResult)
	ReadAhead(key []byte, place uint64, valueBytes int) (more bool)
	// Reset lets go of what has been read ahead.
	Reset()
}

// A DiskResult is how a read from the disk has gone.
//
// Deprecated: Use server.Options.Flash.
type DiskResult = replication.DiskResult

// The results.
//
// Deprecated: Use server.Options.Flash.
const (
	DiskGave      = replication.DiskGave
	DiskIsReading = replication.DiskIsReading
	DiskIsSlow    = replication.DiskIsSlow
	DiskLost      = replication.DiskLost
)
