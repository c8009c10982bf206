package engine

import (
	"errors"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file takes the news of who is there: from gossip, from greetings, and from
// this node's own stalls.

// Discovered says that the search for the cluster is over, whatever it found.
func (e *Engine) Discovered(now time.Duration) {
	e.handle(now, func() {
		if e.life.phase == searching {
			e.life.enter(meeting, e.barriers.ask(now), now)
		}
	})
}

// Alive takes gossip's word that a member is running.
func (e *Engine) Alive(m topology.Member, now time.Duration) {
	e.handle(now, func() { e.takeAlive(m, now) })
}

func (e *Engine) takeAlive(m topology.Member, now time.Duration) {
	p := e.members.find(m.Addr)
	if p != nil && p.member.Boot != m.Boot {
		e.takeDown(p, now)
		p = nil
	}
	if p == nil {
		p = e.addPeer(m, now)
	}
	if p == nil || p.Alive() {
		return
	}
	p.run.noteMet(now)
	p.becomeAnnounced(e.clock.stamp(now), now)
	e.members.noteArrival(now)
}

// addPeer returns a peer that is down since a time, or nil if the cluster is full.
func (e *Engine) addPeer(m topology.Member, downAt time.Duration) *Peer {
	p := newPeer(m, e.ledger.enter(m.Boot), e.clock.stamp(e.life.advanced), downAt)
	// It may want anything that the log still has, so that is kept until it says.
	p.out.moveTo(e.dispatcher.log.trimmed)
	if p.run.peer != nil || m.Boot == e.members.self.Boot || !e.members.seat(p) {
		return nil
	}
	return p
}

// Down takes gossip's word that a member has died or left.
func (e *Engine) Down(p *Peer, now time.Duration) {
	e.handle(now, func() { e.takeDown(p, now) })
}

func (e *Engine) takeDown(p *Peer, now time.Duration) {
	if !p.Alive() {
		return
	}
	if wasFollowing := p.contact == inStep && p.run.absence == nil; wasFollowing {
		p.run.witnessEnd(e.clock.At(now))
	}
	e.holes.noteDown(p, now)
	p.becomeDown(now)
	e.members.markChanged()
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
func (e *Engine) Accept(hello Hello, version int, now time.Duration) (p *Peer, err error) {
	e.handle(now, func() { p, err = e.takeHello(hello, version, now) })
	return p, err
}

func (e *Engine) takeHello(hello Hello, version int, now time.Duration) (*Peer, error) {
	p := e.members.find(hello.From.Addr)
	if p == nil || !p.Alive() || p.member.Boot != hello.From.Boot || hello.To != e.members.self.Boot {
		return nil, ErrStranger
	}
	e.clock.keepUpWith(hello.Clock, now)
	if p.gone {
		p.comeBack()
		e.members.markChanged()
	}
	e.noteAbsentees(hello.Absent, now)
	e.compareLineage(hello.Ancestry, now)
	p.speak(version)
	if !p.dialect.hasLedger() {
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
			e.members.markChanged()
		}
	}
}

// HungUp says that a stream to or from a live peer has ended.
func (e *Engine) HungUp(p *Peer, now time.Duration) {
	e.handle(now, func() { e.ledger.noteHangUp(p.run) })
}

// Observe keeps this node's clock up with a peer's.
func (e *Engine) Observe(reading uint64, now time.Duration) {
	e.handle(now, func() { e.clock.keepUpWith(reading, now) })
}

func (e *Engine) askForWitnesses(now time.Duration) {
	e.members.tellAll(dueDigest)
	e.life.prolongPhase(e.barriers.ask(now))
}
