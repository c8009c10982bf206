// Package hlc issues item versions from a hybrid logical clock.
//
//	63  62                               7  6        0
//	[0][ ticks of 32 ns since 2025 (56)   ][ revision ]
//
// A write takes a new tick. A touch only raises the revision, so it is ordered
// after the write and yet leaves the CAS token, which is the tick, alone.
package hlc

import (
	"sync/atomic"
	"time"
)

const (
	epochUnixNano = 1735689600 * int64(time.Second) // 56 bits of ticks last until 2098
	tickShift     = 5
	revisionBits  = 7
	revisionMask  = 1<<revisionBits - 1
	maxTicks      = 1<<56 - 1
)

// A Clock never issues a version twice or goes back, whatever the wall clock
// does. The zero value is ready, and safe for concurrent use.
type Clock struct{ last atomic.Uint64 }

// Next returns a version above all that the clock has issued.
func (c *Clock) Next(unixNano int64) uint64 {
	physical := At(unixNano)
	for {
		last := c.last.Load()
		next := max(physical, Token(last)+1<<revisionBits)
		if c.last.CompareAndSwap(last, next) {
			return next
		}
	}
}

// At returns the version that stands for a wall-clock time.
func At(unixNano int64) uint64 {
	// The end of the range stays free for logical ticks, however wrong the wall clock is.
	return min(uint64(max(unixNano-epochUnixNano, 0))>>tickShift, maxTicks-maxTicks/64) << revisionBits
}

// Token returns the CAS token of a version.
func Token(version uint64) uint64 { return version &^ revisionMask }

// Revise returns the version after a touch. The revision stops at its maximum.
func Revise(version uint64) uint64 { return min(version+1, version|revisionMask) }
