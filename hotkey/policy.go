// Package hotkey says when a key is hot, and how many copies it then gets.
//
// Programs outside Heatsink may use [Policy], its limits and [DefaultPolicy], or the same from
// package server as HotKeyPolicy. The detector and the controller are deprecated.
package hotkey

import "github.com/heatsink-cache/heatsink/internal/hotkey"

// A Policy says when a key is hot, and what it then gets. The zero Policy promotes nothing.
//
//	Rate      float64       // a key is hot at this many reads a second,
//	Bandwidth float64       // or when its reads return this many bytes a second
//	Copies    int           // the most copies that a key gets, up to 64
//	Lease     time.Duration // how long a copy lasts unless it is renewed, and how long demand
//	                        // must stay low before copies are taken away; at least a second
//
// Its method Validate reports what is wrong with it, if anything.
type Policy = hotkey.Policy

// The limits of a Policy.
const (
	MaxCopies = hotkey.MaxCopies
	MinLease  = hotkey.MinLease
)

// DefaultPolicy calls a key hot at about a tenth of what a core can serve to clients
// that do not pipeline.
func DefaultPolicy() Policy { return hotkey.DefaultPolicy() }
