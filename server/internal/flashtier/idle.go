package flashtier

import (
	"context"
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
)

// This file moves idle values to flash while there is still memory.

const (
	// neverIdle is the age that means that idle values stay in memory, as it does in memcached.
	neverIdle = math.MaxUint32

	// spillPause follows a look for idle values that found none, or no room for them.
	spillPause = 10 * time.Millisecond
	// idleSpillPause takes its place while idle values stay in memory.
	idleSpillPause = 250 * time.Millisecond
)

func (o *Options) idleSeconds() uint32 {
	if !o.MovesIdle {
		return neverIdle
	}
	return uint32(min(max(o.IdleTime/time.Second, 0), neverIdle))
}

func (t *files) SetIdleSeconds(seconds uint32) { t.idleSeconds.Store(seconds) }

func (t *files) Spill(ctx context.Context) {
	for ctx.Err() == nil {
		now, unusedSince, pause := t.clock.Now().Seconds, shard.Time(0), idleSpillPause
		if age := t.idleSeconds.Load(); age != neverIdle {
			unusedSince = clock.StoreTime(int64(now) - int64(age))
			pause = spillPause
		}
		// The second half of the buffer is for the writes that would otherwise evict.
		if more := t.log.AwaitRoom() && t.store.Spill(now, unusedSince); !more {
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
	}
}
