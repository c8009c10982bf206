package clock

import (
	"math"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

func TestTTLsAreReadAsMemcachedDefinesThem(t *testing.T) {
	const unix = 1_800_000_000
	now := Instant{Seconds: 500, UnixNano: unix * int64(time.Second)}
	for name, c := range map[string]struct{ ttl, left int64 }{
		"never":            {0, -1},
		"negative":         {-1, 0},
		"thirty days":      {protocol.MaxRelativeTTL, protocol.MaxRelativeTTL},
		"a time in 1970":   {protocol.MaxRelativeTTL + 1, 0},
		"a minute ahead":   {unix + 60, 60},
		"after 2038":       {1 << 32, 1<<32 - unix},
		"beyond the clock": {math.MaxInt64, math.MaxUint32 - 500},
	} {
		if left := now.TTL(now.Expiry(c.ttl)); left != c.left {
			t.Errorf("%s: %d seconds left, want %d", name, left, c.left)
		}
	}
}

func TestAStepOfTheWallClockMovesNoExpiry(t *testing.T) {
	set := Instant{Seconds: 10, UnixNano: 1_800_000_000 * int64(time.Second)}
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		later := Instant{Seconds: 20, UnixNano: set.UnixNano + int64(step)}
		for _, ttl := range []int64{60, set.Unix() + 60} {
			if left := later.TTL(set.Expiry(ttl)); left != 50 {
				t.Errorf("TTL %d has %d seconds left after a step of %v, want 50", ttl, left, step)
			}
		}
	}
}
