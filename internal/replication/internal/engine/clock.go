package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// A clock is the cluster's time as this node has it. Its readings are item versions.
type clock struct {
	*hlc.Clock
	jumps []jump
}

// A jump is the discovery that this node's clock was behind another's.
type jump struct {
	at       time.Duration
	from, by uint64
}

// stamp returns a reading that is later than all that this node has issued.
func (c *clock) stamp(now time.Duration) uint64 { return c.Next(now, 0) }

// timeOf turns a reading into this node's elapsed time. The cluster keeps one clock,
// so news that was held up on its way is seen to be old.
func (c *clock) timeOf(reading uint64) time.Duration { return hlc.Between(c.At(0), reading) }

// readingAt is the reverse of timeOf. The time may be from before this node started.
func (c *clock) readingAt(t time.Duration) uint64 {
	if t < 0 {
		return c.At(0) - hlc.Span(-t)
	}
	return c.At(t)
}

// keepUpWith moves the clock on to a peer's reading, if that is ahead.
func (c *clock) keepUpWith(reading uint64, now time.Duration) {
	from := c.stamp(now)
	by := c.Observe(reading, now)
	if by > hlc.Span(harmlessJump) {
		c.forgetOldJumps(now)
		c.jumps = append(c.jumps, jump{now, from, by})
	}
}

func (c *clock) forgetJumps() { c.jumps = nil }

func (c *clock) forgetOldJumps(now time.Duration) {
	c.jumps = slices.DeleteFunc(c.jumps, func(j jump) bool { return now-j.at > jumpMemory })
}

// corrected returns what a reading would have been, had the recent jumps come before it.
func (c *clock) corrected(reading uint64) uint64 {
	for _, j := range c.jumps {
		if reading <= j.from {
			reading += j.by
		}
	}
	return reading
}

func seconds(now time.Duration) shard.Time { return shard.Time(now / time.Second) }
