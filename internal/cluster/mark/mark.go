// Package mark defines what the eight spare bits of each item in the store mean.
package mark

import "github.com/heatsink-cache/heatsink/internal/shard"

const (
	// Stale is on an item that was invalidated, and is served only until it is refilled.
	Stale shard.Marks = 1 << iota
	// Promised is on an item that a client has won the right to refill.
	Promised
	// Stray is on an item that a client wrote directly to a node that does not hold the
	// key's range. Later writes of the key are not replicated to that node, so the item
	// may be out of date, and it is hidden from routers.
	Stray

	// Shared are the marks that are the same on every replica of an item.
	Shared = Stale | Promised

	// Era records when the item's other replicas were last told that it is in use. They
	// see none of its reads, and would otherwise evict it. The value is [shard.Entry.Era]
	// modulo 16.
	Era shard.Marks = 0xf << EraShift
)

// EraShift is the place of Era's lowest bit.
const EraShift = 4
