package engine

import "time"

// This file is the barrier that a router has a node pass before it uses it.

// Ask starts a barrier, for Synced.
func (e *Engine) Ask(now time.Duration) (ask uint64) {
	e.handle(now, func() { ask = e.barriers.ask(now) })
	return ask
}

// Synced reports whether this node serves, and has all that its peers had written at an Ask.
// It does not wait long for a silent peer. That one may have taken writes in this node's
// stead, so the ranges that it holds are blocked until it answers.
func (e *Engine) Synced(ask uint64, now time.Duration) (isSynced bool) {
	e.handle(now, func() { isSynced = e.finishSync(ask, now) })
	return isSynced
}

func (e *Engine) finishSync(ask uint64, now time.Duration) bool {
	if e.life.phase != serving || !e.barriers.passed(ask, servingPatience, now) {
		return false
	}
	isSilent := func(p *Peer) bool { return p.in.answered < ask }
	if !e.members.anyLive(isSilent) {
		return true
	}
	if !e.barriers.hasAnyAnswer(ask) {
		return false // it is this node that is cut off
	}
	for _, p := range e.members.peers {
		if p.Alive() && isSilent(p) && !p.in.isQuietFor(joiningPatience, now) && p.run.absence == nil {
			p.run.notePassedOver(ask, now)
		}
	}
	e.ledger.markDoubtsChanged()
	return true
}
