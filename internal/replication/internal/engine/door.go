package engine

import "time"

// handle is the door through which every input comes. A method of Engine that takes an input
// calls handle once. Only steps that go by the blocked ranges may follow that call.
//
// A stall is noticed first, so that nothing is decided or vouched for on what was true before a
// freeze. If the input has changed the doubts, the gate is told last, because the next request may
// come before the next Advance. That goes by a mark, so a batch of changes pays nothing for it.
func (e *Engine) handle(now time.Duration, input func()) {
	e.noticeStall(now)
	input()
	if e.ledger.doubtsChanged {
		e.reviewer.blockDoubtful(now)
	}
}

// noticeStall finds out whether the process has been frozen since the last input. If so, this
// node doubts every live peer until that has answered a barrier.
func (e *Engine) noticeStall(now time.Duration) {
	gap, wasStarved := e.life.noteRun(now)
	if gap <= stallLimit || len(e.members.peers) == 0 {
		return
	}
	e.ledger.postponeWriteOffs(gap)
	if wasStarved && gap <= shortAbsence && e.members.isLarge() {
		// A barrier costs every member time. If many are starved, it causes more stalls than it
		// settles, and the cluster never recovers. A router that gave up on this node still syncs.
		e.members.restartPatience(now)
		return
	}
	frozenAt := now - gap
	if !e.life.holdsRanges() {
		// It has nothing to doubt, and asks a barrier when it has. It is no witness until that is answered.
		e.members.noteStall(frozenAt, now, e.clock.stamp(now))
		return
	}
	ask := e.barriers.ask(now)
	e.members.noteStall(frozenAt, now, ask)
	needsWitness := func(p *Peer) bool { return p.run.isUnvouched(&e.clock) }
	if e.dispatcher.hadItems() && e.members.anyLive(needsWitness) {
		e.members.tellAll(dueDigest)
	}
	if gap > shortAbsence {
		e.ledger.noteLongStall(frozenAt, now, ask)
	}
	e.life.wake(gap, ask, now)
	e.holdings.markChanged()
	e.gate.setTimes(e.life.gateTimes(now))
}
