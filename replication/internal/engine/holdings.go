package engine

import (
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/topology"
)

const (
	// releaseDelay keeps a range until routers have heard of its new holders.
	releaseDelay = 2 * time.Second
	maxGains     = 64
	// everything, as the version below which to purge, means now.
	everything = math.MaxUint64
)

// A Claim is what a node holds, and so wants the changes for.
type Claim struct {
	Held     topology.Ranges `json:"held,omitempty"`
	Unfilled topology.Ranges `json:"unfilled,omitempty"`
	// These two are for the peer that is told.
	Pull  Pull            `json:"pull,omitzero"`
	Doubt topology.Ranges `json:"doubt,omitempty"` // what the next gap record is about
}

func (c *Claim) filled() topology.Ranges { return c.Held.Without(c.Unfilled) }

// A Pull asks for a copy of some ranges.
type Pull struct {
	ID     uint64          `json:"id"`
	Ranges topology.Ranges `json:"ranges"`
	Live   int             `json:"live"` // how many members the asker sees
}

// adjustHoldings brings what is held towards what the view wants.
func (e *Engine) adjustHoldings(now time.Duration) {
	if !e.claiming {
		// Having heard each peer, this node knows who is down, and the time.
		if e.claiming = e.discovered && e.allLive((*Peer).Greeted); e.claiming {
			e.held = e.wanted
			if e.wroteLocally && e.liveCount() > 1 {
				e.startPurge(e.held, everything, now) // once handed over: they may have been replaced since
			}
			e.markUnfilled(e.held, now)
			e.joinBarrier = e.fillBarrier
		}
		return
	}
	if e.viewChanged == now {
		// Items here were written for a stand-in or by a direct client, and not kept up.
		gained := e.wanted.Without(e.held)
		e.held = e.held.Or(gained)
		e.refill(gained, everything, now)
		e.release(e.unfilled.Without(e.wanted), now)
	}
	if now-e.viewChanged >= releaseDelay && !slices.Equal(e.held, e.wanted) {
		e.release(e.held.Without(e.wanted).Without(e.view.Warming()), now)
	}
}

// refill purges ranges of the items below a version, and has them pulled again.
func (e *Engine) refill(ranges topology.Ranges, below uint64, now time.Duration) {
	if ranges = ranges.And(e.held); !ranges.Empty() {
		e.startPurge(ranges, below, now)
		e.markUnfilled(ranges, now)
	}
}

func (e *Engine) markUnfilled(ranges topology.Ranges, now time.Duration) {
	e.unfilled = e.unfilled.Or(ranges)
	e.cancelPulls(ranges)
	e.fillBarrier = e.Ask(now)
	if e.gains = append(e.gains, purge{ranges, e.fillBarrier}); len(e.gains) > maxGains {
		e.gains[1].ranges = e.gains[1].ranges.Or(e.gains[0].ranges)
		e.gains = e.gains[1:]
	}
}

// expectsOldChanges is true after an absence, and after a purge, which forgets even the
// newest items. At other times only evictions refuse a change, and a copy would fare no better.
func (e *Engine) expectsOldChanges(now time.Duration) bool {
	return e.joining && e.established || e.purgedAt != 0 && now-e.purgedAt < mergeTime
}

func (e *Engine) noteUnproven(position uint32, now time.Duration) {
	if e.expectsOldChanges(now) {
		if e.unproven == nil {
			e.unproven = new(topology.Sieve)
		}
		e.unproven.Add(position)
	}
}

func (e *Engine) refillUnproven(now time.Duration) {
	if e.unproven != nil && !e.expectsOldChanges(now) {
		e.markUnfilled(e.unproven.Ranges().And(e.held), now)
		e.unproven = nil
	}
}

func (e *Engine) release(ranges topology.Ranges, now time.Duration) {
	if !ranges.Empty() {
		e.held, e.unfilled = e.held.Without(ranges), e.unfilled.Without(ranges)
		e.cancelPulls(ranges)
		e.startPurge(ranges, everything, now)
	}
}

// cancelPulls also has the changed claim sent to all.
func (e *Engine) cancelPulls(ranges topology.Ranges) {
	for _, p := range e.peers {
		if !p.pull.Ranges.And(ranges).Empty() {
			p.pull = Pull{}
		}
	}
	e.claimAll()
}

// assignPulls asks one peer for each unfilled range, a serving one if it can.
func (e *Engine) assignPulls() {
	if e.unfilled.Empty() || len(e.purges) > 0 || e.Horizon() < e.fillBarrier {
		return
	}
	open := e.unfilled
	for _, p := range e.peers {
		if p.pull.ID != 0 {
			open = open.Without(p.pull.Ranges)
		}
	}
	if open.Empty() {
		return
	}
	for _, p := range e.peers {
		if !p.alive {
			p.missed = p.missed.Or(open)
		}
	}
	if e.allLive(func(p *Peer) bool { return p.blank }) { // a new cluster has nothing to copy
		e.markFilled(open)
		return
	}
	for _, serving := range []bool{true, false} {
		for _, p := range e.peers {
			if !p.alive || p.member.State.Serves() != serving || open.Empty() {
				continue
			}
			offered := open.And(p.claim.filled())
			if open = open.Without(offered); !offered.Empty() && p.pull.ID == 0 { // or it waits its turn
				e.pulls++
				p.pull, p.claimIsDue = Pull{ID: e.pulls, Ranges: offered, Live: e.liveCount()}, true
			}
		}
	}
	e.markFilled(open) // nobody has these, so they start empty
}

func (e *Engine) finishPull(p *Peer, id uint64) {
	if id == p.pull.ID {
		// The peer copies only what it still has, which its claim has just said.
		e.markFilled(p.pull.Ranges.And(p.claim.filled()))
		p.pull = Pull{}
	}
}

func (e *Engine) markFilled(ranges topology.Ranges) {
	if !ranges.Empty() {
		if e.unfilled = e.unfilled.Without(ranges); e.unfilled.Empty() {
			e.claimAll()
		}
	}
}
