package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/shard"
)

// harmlessJump is more than the time that a greeting takes.
const harmlessJump = 10 * time.Millisecond

// A jump is the discovery that this node's clock was behind another's.
type jump struct {
	at       time.Duration
	from, by uint64
}

// Observe keeps this node's clock up with a peer's.
func (e *Engine) Observe(version uint64, now time.Duration) {
	from := e.Clock.Next(now, 0)
	if by := e.Clock.Observe(version, now); by > hlc.Span(harmlessJump) {
		e.jumps = append(e.recentJumps(now), jump{now, from, by})
	}
}

func (e *Engine) recentJumps(now time.Duration) []jump {
	return slices.DeleteFunc(e.jumps, func(j jump) bool { return now-j.at > mergeTime })
}

// restamp moves what was written on a slow clock to when it really was, or it
// would lose to the older values that it replaced. It is for a node that has
// nothing yet from those whom it is meeting, and so has little: it does not pause.
func (e *Engine) restamp(now time.Duration) {
	jumps, locked := e.recentJumps(now), &e.scratch.entry
	e.jumps = nil
	for cursor, more := (shard.Cursor{}), len(jumps) > 0; more; {
		more = e.scan(&cursor, now, func(found entry) {
			e.Store.Lock(locked, found.key, e.Store.Hash(found.key), seconds(now))
			defer locked.Unlock()
			version, exact := locked.Latest()
			for _, j := range jumps {
				if version <= j.from {
					version += j.by
				}
			}
			if locked.Found() {
				meta := locked.Meta()
				meta.Version = version
				_ = locked.SetMeta(meta) // it needs no more room, so it cannot fail
			} else if exact {
				Bury(locked, version, seconds(now))
			}
		})
	}
}
