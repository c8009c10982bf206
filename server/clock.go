package server

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// longAgo is an expiry that has always passed.
const longAgo shard.Time = 1

// headStart is the store's time when a node starts. It leaves room for the last use of
// items that come from an earlier run, or from a peer.
const headStart = 200 * 24 * time.Hour

// A clock counts seconds for the store on the monotonic clock, so that setting the wall
// clock moves no expiry. Its seconds begin when the wall clock's did at the node's start.
type clock struct{ origin time.Time }

func newClock(start time.Time) clock {
	return clock{origin: start.Add(-time.Duration(start.Nanosecond()) - headStart)}
}

func (c clock) elapsed() time.Duration { return time.Since(c.origin) }

// uptime is right to within a second.
func (c clock) uptime() time.Duration { return c.elapsed() - headStart }

func (c clock) now() instant {
	now := time.Now()
	elapsed := now.Sub(c.origin)
	return instant{elapsed: elapsed, seconds: shard.Time(elapsed / time.Second), unixNano: now.UnixNano()}
}

// An instant is one moment, on both the store's clock and the wall clock.
type instant struct {
	elapsed  time.Duration
	seconds  shard.Time
	unixNano int64
}

func (now instant) unix() int64 { return now.unixNano / int64(time.Second) }

// expiry turns a TTL from the wire into a time on the store's clock.
func (now instant) expiry(ttl int64) shard.Time {
	if ttl == 0 {
		return shard.Never
	}
	if ttl > protocol.MaxRelativeTTL {
		ttl -= now.unix()
	}
	if ttl <= 0 {
		return longAgo
	}
	return now.seconds + shard.Time(min(ttl, int64(math.MaxUint32-now.seconds)))
}

// ttl returns the seconds left until expiry, or -1 for never.
func (now instant) ttl(expiry shard.Time) int64 {
	if expiry == shard.Never {
		return -1
	}
	return max(int64(expiry)-int64(now.seconds), 0)
}

// unixExpiry returns an expiry as a Unix time, or -1 for never.
func (now instant) unixExpiry(expiry shard.Time) int64 {
	if expiry == shard.Never {
		return -1
	}
	return now.unix() + now.ttl(expiry)
}

// since returns the seconds that have passed since then. It is never negative, although
// then may come from another loop that read the clock later.
func (now instant) since(then shard.Time) int64 { return max(int64(now.seconds)-int64(then), 0) }
