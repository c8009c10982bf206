// Package hlc issues item versions from a hybrid logical clock.
//
//	63  62                               7  6        0
//	[0][ ticks of 32 ns since 2025 (56)   ][ revision ]
//
// A write takes a new tick. A touch only raises the revision. That orders it after the
// write, and leaves the CAS token, which is the tick, unchanged.
//
// The wall clock is read once. From then on a Clock runs on monotonic time, which callers
// pass in, and jumps forward whenever it learns that another clock is ahead. So the whole
// cluster follows its fastest member's clock, whatever the wall clocks do.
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

	// A clock starts no later than latestStart, so that it has versions left to issue
	// however wrong the wall clock is.
	latestStart = 1<<63 - 1<<57
)

// A Clock never issues a version twice or goes back. It is safe for concurrent use.
type Clock struct {
	origin atomic.Uint64 // the version at elapsed time zero
	last   atomic.Uint64 // the highest version issued
}

// New returns a clock whose elapsed time is zero at a wall-clock time.
func New(origin time.Time) *Clock {
	c := new(Clock)
	sinceEpoch := max(origin.Sub(time.Unix(0, epochUnixNano)), 0)
	c.origin.Store(min(uint64(sinceEpoch)>>tickShift, latestStart>>revisionBits) << revisionBits)
	return c
}

// At returns the version that stands for a moment, without issuing it.
func (c *Clock) At(elapsed time.Duration) uint64 { return c.origin.Load() + Span(elapsed) }

// Next returns a version that is higher than every one the clock has issued, and higher
// than the version after.
func (c *Clock) Next(elapsed time.Duration, after uint64) uint64 {
	floor := max(c.At(elapsed), Token(after)+1<<revisionBits)
	for {
		last := c.last.Load()
		next := max(floor, last+1<<revisionBits)
		if c.last.CompareAndSwap(last, next) {
			return next
		}
	}
}

// Observe moves the clock forward to a version from another clock, if that is ahead, and
// returns the size of the jump. The caller must read elapsed after the version has
// arrived. An earlier reading would make the clock jump too far.
func (c *Clock) Observe(version uint64, elapsed time.Duration) (jump uint64) {
	for {
		origin := c.origin.Load()
		now := origin + Span(elapsed)
		if Token(version) <= now {
			return 0
		}
		jump = Token(version) - now
		if c.origin.CompareAndSwap(origin, origin+jump) {
			return jump
		}
	}
}

// Span returns how far apart two versions are that are d apart in time.
func Span(d time.Duration) uint64 { return uint64(d) >> tickShift << revisionBits }

// Between returns the time from one version to another, which may be negative.
func Between(from, to uint64) time.Duration {
	return time.Duration(int64(to-from) >> revisionBits << tickShift)
}

// Token returns the CAS token of a version.
func Token(version uint64) uint64 { return version &^ revisionMask }

// Revise returns the version after a touch. The revision stops at its maximum.
func Revise(version uint64) uint64 { return min(version+1, version|revisionMask) }
