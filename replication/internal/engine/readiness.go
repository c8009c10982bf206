package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/topology"
)

const (
	// TickInterval is the longest that a healthy node goes without Advance.
	TickInterval = 50 * time.Millisecond
	// stallLimit without Advance means that the process was frozen. It is under a
	// router's timeout, so a node notices any stall for which it was passed over.
	stallLimit = 200 * time.Millisecond
	// mergeTime is how long gossip may take to bring back all who were cut off together.
	mergeTime = 3 * time.Second
	// stallSecrecy is how long peers are not told that a stall has made this node join
	// again. Its gate keeps clients safe. The news would have others stand in, and
	// in an overloaded cluster that work causes further stalls.
	stallSecrecy = 3 * time.Second
)

// readiness is whether this node's items can be trusted.
type readiness struct {
	discovered  bool // it has looked for the cluster
	claiming    bool // and has taken its ranges
	established bool // it has been ready
	joining     bool
	leaving     bool

	told        topology.State // to the peers
	secretUntil time.Duration

	joinedAt     time.Duration // when it last started joining
	awaySince    time.Duration // when it may have begun to miss changes
	joinBarrier  uint64
	leaveBarrier uint64
	advanced     time.Duration

	side      int // how many were live before the latest arrivals
	arrivedAt time.Duration
}

// State returns this node's state.
func (e *Engine) State() topology.State {
	switch {
	case e.joining:
		return topology.Joining
	case e.leaving:
		return topology.Leaving
	}
	return topology.Ready
}

func (e *Engine) publicState(now time.Duration) topology.State {
	if e.joining && now < e.secretUntil && !e.leaving {
		return topology.Ready
	}
	return e.State()
}

func (e *Engine) tellState(now time.Duration) {
	if state := e.publicState(now); state != e.told {
		e.told = state
		e.pulseAll()
	}
}

// Discovered says that the search for the cluster is over, whatever it found.
func (e *Engine) Discovered() { e.discovered = true }

func (e *Engine) startJoining(awaySince, now time.Duration) {
	if !e.joining {
		e.joining, e.awaySince, e.viewIsStale = true, awaySince, true
	}
	e.awaySince, e.joinedAt, e.joinBarrier = min(e.awaySince, awaySince), now, e.Ask(now)
	e.secretUntil = 0
}

func (e *Engine) noticeStall(now time.Duration) {
	if now-e.advanced > stallLimit && len(e.peers) > 0 {
		secretUntil := e.secretUntil
		if !e.joining {
			secretUntil = e.advanced + stallSecrecy
		}
		e.startJoining(e.advanced, now)
		e.secretUntil = secretUntil
	}
	e.advanced = now
}

// sideAt returns how many members were live before those who are arriving now.
func (e *Engine) sideAt(now time.Duration) int {
	if live := e.liveCount(); e.side == 0 || now-e.arrivedAt > mergeTime || live < e.side {
		e.side = live
	}
	e.arrivedAt = now
	return e.side
}

// welcomeBack handles a member that was taken for dead and was not. If this node
// was on the smaller side, it is the one that was away.
func (e *Engine) welcomeBack(p *Peer, now time.Duration) {
	if 2*e.sideAt(now) <= len(e.peers)+1 || e.joining {
		e.startJoining(p.since-mergeTime, now)
	}
	e.departures = slices.DeleteFunc(e.departures, func(d departure) bool { return d.peer == p })
	e.refill(p.missed, everything, now)
	p.missed = nil
}

// An Introduction is what a node was when it met another.
type Introduction struct {
	Established bool          `json:"established"`
	Side        int           `json:"side"`
	Uptime      time.Duration `json:"uptime"`
}

func (e *Engine) introduce(now time.Duration) *Introduction {
	return &Introduction{Established: e.established, Side: e.sideAt(now), Uptime: now - e.started}
}

// meet handles a first greeting. Two nodes that each became ready without the
// other have different histories, as when one restarted and found nobody. The one
// from the smaller or younger side hands over its writes, and then starts afresh.
func (e *Engine) meet(p *Peer, theirs Introduction, now time.Duration) {
	p.greeted = true
	ours := p.intro
	smaller := cmp.Or(cmp.Compare(ours.Side, theirs.Side), cmp.Compare(ours.Uptime, theirs.Uptime),
		cmp.Compare(e.Self.Addr, p.member.Addr)) < 0
	// A node that is still filling has so far done that without the peer's changes.
	yields := theirs.Established && (ours.Established && smaller || !ours.Established && e.claiming)
	p.owedHandover = yields || !ours.Established
	if yields && ours.Established || e.counts.Applied == 0 && (theirs.Established || !e.established) {
		e.restamp(now)
	}
	if yields {
		e.startJoining(now, now)
		e.refill(e.held, everything, now)
	}
}

// merging reports whether a peer knows of members that gossip has yet to bring here.
func (e *Engine) merging(now time.Duration) bool {
	live := e.liveCount()
	return now-e.arrivedAt < mergeTime && !e.allLive(func(p *Peer) bool { return p.live > 0 && p.live <= live })
}

func (e *Engine) finishJoining(now time.Duration) {
	if !e.joining || !e.claiming || !e.unfilled.Empty() || e.Horizon() < e.joinBarrier || e.merging(now) {
		return
	}
	if lost := e.lostWhileAway(); !lost.Empty() {
		e.awaySince = now + 1
		e.refill(lost, everything, now)
		return
	}
	e.joining, e.established, e.viewIsStale = false, true, true
	e.updateView(now)
}

// lostWhileAway returns the ranges in which a member may have died with changes
// for this node, that another, which stayed, did get.
func (e *Engine) lostWhileAway() (lost topology.Ranges) {
	if !e.established {
		return nil
	}
	var elsewhere topology.Ranges
	for _, d := range e.departures {
		if d.at >= e.awaySince {
			lost = lost.Or(d.peer.claim.Held)
		}
	}
	for _, p := range e.peers {
		if !lost.Empty() && p.alive && p.member.State.Serves() {
			elsewhere = elsewhere.Or(p.claim.filled())
		}
	}
	return lost.And(elsewhere).And(e.held)
}

// Leave has the peers take over what only this node holds.
func (e *Engine) Leave(now time.Duration) {
	e.leaving, e.viewIsStale, e.leaveBarrier = true, true, e.Ask(now)
}

// HandedOver reports whether the peers know that this node is leaving, and need
// no more copies from it.
func (e *Engine) HandedOver() bool {
	return e.Horizon() >= e.leaveBarrier && (!e.established ||
		e.allLive(func(p *Peer) bool { return p.member.State != topology.Ready || p.claim.Unfilled.And(e.held).Empty() }))
}

// Drained reports whether the live peers have all that was dispatched to them.
func (e *Engine) Drained() bool {
	return e.allLive(func(p *Peer) bool { return p.resend == nil && p.outbox.size() == 0 })
}
