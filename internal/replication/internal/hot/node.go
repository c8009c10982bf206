// Package hot spreads the reads of hot keys over the cluster. A Promoter looks after the keys
// that this node owns, and Copies is its part in those of the others. The hotkey package decides
// what is hot, and docs/internals/features.md explains the whole.
//
// It has no I/O and no clock, and reaches the node only through the interfaces in this file. It
// guarantees that no copy counts as fresh outside its lease, or for longer than
// topology.MaxStaleness after its owner's last heartbeat. It is not safe for concurrent use, but
// for Leases. Notices and Pins are part of the stream's format, and Pins of the restart file's too.
package hot

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// A Node is the member that the hot keys are on.
type Node struct {
	Addr    string
	Boot    uint64
	Cluster Cluster
	Clock   Clock
	Store   Store
}

// A Cluster is the other members and the ring, as this node sees them.
type Cluster interface {
	// PeerCount and PeerAt list the other members, live or not, in order of address.
	PeerCount() int
	PeerAt(i int) *Peer
	// FindPeer returns the member with an address, or nil.
	FindPeer(addr string) *Peer
	// OwnerOf returns the address that routers send a position's writes to, if there is one.
	OwnerOf(position uint32) string
	// TellOfUse tells a key's replicas that it is being read.
	TellOfUse(key []byte, position uint32)
}

// A Clock turns this node's elapsed time into readings of the cluster's clock, and back.
type Clock interface {
	At(now time.Duration) uint64
	TimeOf(reading uint64) time.Duration
}

// A Store is this node's items.
type Store interface {
	Hash(key []byte) shard.Hash
	// Holds reports whether replication keeps a position up to date here.
	Holds(position uint32) bool
	// Use delays an item's eviction. It returns its version, or 0 if there is none that may be served.
	Use(key []byte, now time.Duration) (version uint64)
	Delete(key []byte, now time.Duration)
}

// A Link is another member, and this node's stream to it.
type Link interface {
	Addr() string
	IsOnHotTier() bool
	Alive() bool
	IsReady() bool

	// HasRoom reports whether the stream is open, and can take more.
	HasRoom() bool
	// Lag is how long the oldest entry of the stream has waited to be acknowledged.
	Lag(now time.Duration) time.Duration
	// Offsets says how far the stream has been queued, and how far acknowledged.
	Offsets() (queued, acked uint64)

	// OweNotices has the peer sent Promoter.NoticesFor, ahead of all that is queued.
	OweNotices()
	// OweCrowds has it sent Peer.CrowdsDue.
	OweCrowds()
	// SendItem queues a key, whose item is read when it is sent.
	SendItem(key []byte, position uint32)
	// SendChange queues the news that a hot key has changed.
	SendChange(key []byte, now time.Duration)
	// SendBeat queues a heartbeat, which vouches for all that is ahead of it.
	SendBeat(reading uint64, now time.Duration)
}

func (n *Node) peers(yield func(*Peer) bool) {
	for i := range n.Cluster.PeerCount() {
		if !yield(n.Cluster.PeerAt(i)) {
			return
		}
	}
}
