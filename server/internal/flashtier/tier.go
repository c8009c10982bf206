// Package flashtier joins a node's store to its flash files. It moves idle values there, and gets
// values back for clients and for replication. Package flash has the files themselves.
//
// Nothing that an event loop calls here waits for the disk, and a client's connection is never
// kept silent for as long as a router's timeout.
package flashtier

import (
	"context"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/snapshot"
)

// A Tier is a node's flash. [Open] and [None] give its two forms.
type Tier interface {
	lifecycle
	source
	reporter
	snapshot.Flash
	// SetIdleSeconds changes how long a value is unused before it moves, while there is still memory.
	SetIdleSeconds(seconds uint32)
}

// A lifecycle has its methods in the order in which a node first calls them.
type lifecycle interface {
	// BufferBytes returns the part of the node's memory that the store cannot have.
	BufferBytes() int64
	// Configure has a store that is about to be made move its values here.
	Configure(*shard.Options)
	Start(*shard.Store)
	// Spill moves idle values until ctx ends. A write that needs memory moves others itself.
	Spill(ctx context.Context)
	// Stop ends the use of the store, even by work that a hung disk is holding up.
	Stop(ctx context.Context) error
	Close() error
}

// A source makes readers. Their wake functions may be called from any goroutine, and without cause.
type source interface {
	// NewReads is for a client that has found an item whose value is on flash.
	NewReads(loop *Loop, conn *netloop.Conn, wake func()) *Reads
	// NewStreamReader returns nil if there are no files.
	NewStreamReader(wake func()) replication.DiskReader
}

type reporter interface {
	List(*stats.List)
	ListSettings(*stats.List)
	ListSegments(*stats.List)
	Check(c *history.Checkup, hasEvicted bool)
}

// None returns the Tier of a node without flash files.
func None() Tier { return none{} }

type none struct{}

func (none) BufferBytes() int64         { return 0 }
func (none) Configure(*shard.Options)   {}
func (none) Start(*shard.Store)         {}
func (none) Spill(context.Context)      {}
func (none) SetIdleSeconds(uint32)      {}
func (none) Stop(context.Context) error { return nil }
func (none) Close() error               { return nil }

func (none) NewReads(*Loop, *netloop.Conn, func()) *Reads {
	panic("flashtier: an item has its value on flash, but the node has no flash files")
}

func (none) NewStreamReader(func()) replication.DiskReader { return nil }

func (none) List(*stats.List)             {}
func (none) ListSettings(*stats.List)     {}
func (none) ListSegments(*stats.List)     {}
func (none) Check(*history.Checkup, bool) {}

func (none) State() *flash.State                   { return nil }
func (none) Resume(*flash.State, *zap.Logger) bool { return false }
func (none) Claim(uint64, int, int) bool           { return false }
func (none) Release(uint64, int, int)              {}
func (none) AwaitRoom()                            {}
