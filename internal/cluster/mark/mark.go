// Package mark gives out the eight bits that the store keeps for its callers.
package mark

import "github.com/heatsink-cache/heatsink/shard"

const (
	// Stale is on an item that was invalidated, and is served only until it is refilled.
	Stale shard.Marks = 1 << iota
	// Promised is on an item that a client has won the right to refill.
	Promised
	// Stray is on an item that a client put on a node that does not hold its range. Later
	// changes do not reach it, so routers are not shown it.
	Stray

	// Shared are the marks that all copies of an item have alike.
	Shared = Stale | Promised

	// Era holds the era, modulo 16, in which the other copies last heard that the
	// item is in use.
	Era shard.Marks = 0xf << EraShift
)

// EraShift is the place of Era's lowest bit.
const EraShift = 4
