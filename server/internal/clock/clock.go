// Package clock is a node's time. It turns the TTLs of the wire into the store's seconds, and back.
// It reads the system's clocks, and touches nothing else.
package clock

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// longAgo is an expiry that has always passed.
const longAgo shard.Time = 1

// headStart is the store's time when a node starts. It leaves room for the last use of
// items that come from an earlier run, or from a peer.
const headStart = 200 * 24 * time.Hour

// A Clock counts seconds for the store on the monotonic clock, so that setting the wall
// clock moves no expiry. Its seconds begin when the wall clock's did at the node's start.
type Clock struct{ origin time.Time }

// New returns the clock of a node that starts at a given time.
func New(start time.Time) Clock {
	return Clock{origin: start.Add(-time.Duration(start.Nanosecond()) - headStart)}
}

// Origin returns the time from which the clock counts.
func (c Clock) Origin() time.Time { return c.origin }

// Elapsed returns the time since the origin.
func (c Clock) Elapsed() time.Duration { return time.Since(c.origin) }

// Uptime is right to within a second.
func (c Clock) Uptime() time.Duration { return c.Elapsed() - headStart }

// Now reads both clocks.
func (c Clock) Now() Instant {
	now := time.Now()
	elapsed := now.Sub(c.origin)
	return Instant{Elapsed: elapsed, Seconds: shard.Time(elapsed / time.Second), UnixNano: now.UnixNano()}
}

// An Instant is one moment, on both the store's clock and the wall clock.
type Instant struct {
	Elapsed  time.Duration
	Seconds  shard.Time
	UnixNano int64
}

// Unix returns the wall clock's seconds.
func (now Instant) Unix() int64 { return now.UnixNano / int64(time.Second) }

// Expiry turns a TTL from the wire into a time on the store's clock.
func (now Instant) Expiry(ttl int64) shard.Time {
	if ttl == 0 {
		return shard.Never
	}
	if ttl > protocol.MaxRelativeTTL {
		ttl -= now.Unix()
	}
	if ttl <= 0 {
		return longAgo
	}
	return now.Seconds + shard.Time(min(ttl, int64(math.MaxUint32-now.Seconds)))
}

// TTL returns the seconds left until expiry, or -1 for never.
func (now Instant) TTL(expiry shard.Time) int64 {
	if expiry == shard.Never {
		return -1
	}
	return max(int64(expiry)-int64(now.Seconds), 0)
}

// UnixExpiry returns an expiry as a Unix time, or -1 for never.
func (now Instant) UnixExpiry(expiry shard.Time) int64 {
	if expiry == shard.Never {
		return -1
	}
	return now.Unix() + now.TTL(expiry)
}

// Since returns the seconds that have passed since then. It is never negative, although
// then may come from another loop that read the clock later.
func (now Instant) Since(then shard.Time) int64 { return max(int64(now.Seconds)-int64(then), 0) }

// StoreTime returns the nearest second that the store's clock has.
func StoreTime(second int64) shard.Time {
	return shard.Time(min(max(second, int64(longAgo)), math.MaxUint32))
}
