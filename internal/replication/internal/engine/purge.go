package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// A purger removes the items that are below some readings, a step at a time. The gate
// hides them from the moment that they are condemned.
type purger struct {
	items *items

	// running is what the scan under way removes, and queued is for the next one.
	running, queued timeline.Timeline
	cursor          shard.Cursor
	// Streams read the store as they send, so a scan would turn this node's own writes into
	// deletes. It waits until the log has been delivered up to awaited, or until startBy.
	awaited uint64
	startBy time.Duration
}

func (p *purger) isBusy() bool { return len(p.running) > 0 || len(p.queued) > 0 }

// condemn has the items below some readings removed.
func (p *purger) condemn(below timeline.Timeline) {
	p.queued = p.queued.LaterOf(below)
	p.items.gate.hide(p.running.LaterOf(p.queued))
}

// step takes the purge a little further, given the place up to which the log has been
// delivered to every live peer. It reports whether it could go on at once.
func (p *purger) step(logEnd, delivered uint64, now time.Duration) (more bool) {
	if len(p.running) == 0 {
		p.running, p.queued = p.queued, nil
		p.cursor = shard.Cursor{}
		p.awaited = logEnd
		p.startBy = now + maxDeliveryWait
	}
	if delivered < p.awaited && now < p.startBy {
		return false
	}
	p.awaited = 0

	latest := p.running.Latest()
	more = p.items.scan(&p.cursor, now, func(found entry) {
		if found.version < latest {
			p.removeIfBelow(found.key, p.running.At(ring.Position(found.key)), now)
		}
	})
	if !more {
		p.running = nil
		p.items.gate.hide(p.queued)
	}
	return p.isBusy()
}

func (p *purger) removeIfBelow(key []byte, reading uint64, now time.Duration) {
	if reading == 0 {
		return
	}
	locked := p.items.lockKey(key, now)
	defer locked.Unlock()
	if version, exact := locked.Latest(); exact && version < reading {
		locked.Delete()
		p.items.counts.Purged++
	}
}

// correct applies a correction of this node's clock to what is condemned.
func (p *purger) correct(corrected func(reading uint64) uint64) {
	all := p.running.LaterOf(p.queued).Mapped(corrected)
	p.running, p.queued = nil, nil
	p.condemn(all)
}
