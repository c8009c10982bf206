package engine

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file takes the news of who is there: from gossip, from greetings, and from
// this node's own stalls.

// Discovered says that the search for the cluster is over, whatever it found.
func (e *Engine) Discovered(now time.Duration) {
	if e.life.phase == searching {
		e.life.enter(meeting, e.barriers.ask(now), now)
	}
}

// Alive takes gossip's word that a member is running.
func (e *Engine) Alive(m topology.Member, now time.Duration) {
	e.noticeStall(now)
	p := e.members.find(m.Addr)
	if p != nil && p.member.Boot != m.Boot {
		e.Down(p, now)
		p = nil
	}
	if p == nil {
		p = e.addPeer(m, now)
	}
	if p == nil || p.Alive() {
		return
	}
	p.run.metAt = cmp.Or(p.run.metAt, now)
	p.becomeAnnounced(e.clock.stamp(now), now)
	e.members.arrivedAt = now
	e.members.changed = true
}

// addPeer returns a peer that is down since a time, or nil if the cluster is full.
func (e *Engine) addPeer(m topology.Member, downAt time.Duration) *Peer {
	m.State = topology.Joining
	m.Lacks, m.Keeps = nil, nil
	p := &Peer{member: m, run: e.ledger.enter(m.Boot), downAt: downAt}
	p.in.resumeID = e.clock.stamp(e.life.advanced)
	// It may want anything that the log still has, so that is kept until it says.
	p.out.moveTo(e.dispatcher.log.trimmed)
	if p.run.peer != nil || m.Boot == e.members.self.Boot || !e.members.seat(p) {
		return nil
	}
	return p
}

// Down takes gossip's word that a member has died or left.
func (e *Engine) Down(p *Peer, now time.Duration) {
	e.noticeStall(now)
	if !p.Alive() {
		return
	}
	if wasFollowing := p.contact == inStep && p.run.absence == nil; wasFollowing {
		p.run.seen = sighting{At: e.clock.At(now), Left: true}
	}
	p.becomeDown(now)
	e.members.changed = true
	e.members.tellAll(duePulse)
	e.spreadEvidence(p.run)
}

// spreadEvidence passes on what is known of a run that cannot speak for itself. If it has
// never written, only a peer that is looking for a witness needs to know.
func (e *Engine) spreadEvidence(r *run) {
	for _, p := range e.members.peers {
		isAwaited := p.in.digest != nil && slices.Contains(p.in.digest.Awaited, r.boot)
		if p.run != r && (r.latest != 0 || isAwaited) {
			p.out.reportRun(r)
		}
	}
}

// Hello returns the greeting for a new stream to a live peer.
func (e *Engine) Hello(p *Peer, now time.Duration) Hello {
	return Hello{
		From:     e.members.self,
		To:       p.member.Boot,
		Clock:    e.clock.At(now),
		Absent:   e.members.absentees(now),
		Ancestry: e.ancestry(now),
	}
}

// ErrStranger means that gossip has not vouched for a stream's sender, yet.
var ErrStranger = errors.New("not a known live member")

// Accept returns the peer whose stream a Hello opens, in a version of the format.
func (e *Engine) Accept(hello Hello, version int, now time.Duration) (*Peer, error) {
	p := e.members.find(hello.From.Addr)
	if p == nil || !p.Alive() || p.member.Boot != hello.From.Boot || hello.To != e.members.self.Boot {
		return nil, ErrStranger
	}
	e.noticeStall(now)
	e.clock.keepUpWith(hello.Clock, now)
	if p.gone {
		p.gone = false
		e.members.changed = true
	}
	e.noteAbsentees(hello.Absent, now)
	e.compareLineage(hello.Ancestry, now)
	p.legacy = version == LegacyVersion
	if p.legacy {
		e.noteLegacyMeeting(e.clock.stamp(now), now)
	}
	p.reach(greeted)
	return p, nil
}

// noteAbsentees puts members on the ring that went down before this node could meet them.
func (e *Engine) noteAbsentees(absentees []Absentee, now time.Duration) {
	for _, absent := range absentees {
		if absent.Addr == e.members.self.Addr || absent.Validate() != nil || absent.For >= e.members.repairAfter {
			continue
		}
		downAt := now - max(absent.For, 0)
		if p := e.members.find(absent.Addr); p == nil {
			e.addPeer(absent.Member, downAt)
		} else if p.isRecalled {
			p.becomeAbsentee(downAt)
			e.members.changed = true
		}
	}
}

// HungUp says that a stream to or from a live peer has ended.
func (e *Engine) HungUp(p *Peer, now time.Duration) {
	e.noticeStall(now)
	if absence := p.run.absence; absence != nil && !absence.hungUp {
		absence.hungUp = true
		e.reviewer.blockDoubtful(now)
	}
}

// Observe keeps this node's clock up with a peer's.
func (e *Engine) Observe(reading uint64, now time.Duration) { e.clock.keepUpWith(reading, now) }

// noticeStall must come first in any method that decides or vouches for something, so that
// neither rests on what was true before a freeze.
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
		e.members.noteAbsence(frozenAt, now, e.clock.stamp(now))
		return
	}
	ask := e.barriers.ask(now)
	e.members.noteAbsence(frozenAt, now, ask)
	needsWitness := func(p *Peer) bool { return p.run.isUnvouched(&e.clock) }
	if e.dispatcher.hadItems() && e.members.anyLive(needsWitness) {
		e.members.tellAll(dueDigest)
	}
	if gap > shortAbsence {
		e.ledger.longAbsence = &absence{from: frozenAt, until: now, length: gap, ask: ask}
	}
	next := e.life.phase
	if next == serving {
		next = waking
	}
	e.life.enter(next, ask, now)
	if next == waking {
		e.life.awayFor += gap
	}
	e.holdings.changed = true
	e.gate.setTimes(e.life.gateTimes(now))
}

func (e *Engine) askForWitnesses(now time.Duration) {
	e.members.tellAll(dueDigest)
	e.life.phaseAsk = e.barriers.ask(now)
}
