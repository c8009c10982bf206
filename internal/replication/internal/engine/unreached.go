package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file is about a broken link between two members that are both well. Gossip goes round
// it, so neither is declared down. Each tells the others whom it cannot reach, and they help.

// noteUnreached brings the list of live peers that this node cannot reach up to date.
func (e *Engine) noteUnreached(now time.Duration) {
	if now < e.members.unreachedAt+workingPatience && e.life.departure == staying {
		return // each change goes to every peer, which an overloaded cluster cannot afford often
	}
	var unreached []uint64
	for _, p := range e.members.peers {
		if p.Alive() && e.IsUnreached(p, now) {
			unreached = append(unreached, p.member.Boot)
		}
	}
	if !slices.Equal(unreached, e.members.unreached) {
		e.members.setUnreached(unreached, now)
		e.holdings.markChanged()
	}
}

func (m *members) setUnreached(boots []uint64, now time.Duration) {
	m.unreached = boots
	m.unreachedAt = now
	m.tellAll(duePulse)
}

// IsUnreached reports whether a peer has, for some time, taken nothing that this node has for it.
func (e *Engine) IsUnreached(p *Peer, now time.Duration) bool {
	if p.in.answered < e.life.departureAsk && p.in.isQuietFor(workingPatience, now) {
		return true
	}
	if now-p.out.ackedAt < workingPatience {
		return false
	}
	_, lag := p.out.backlog(&e.dispatcher.log, now)
	return lag >= workingPatience
}

// relayReports passes a peer's reports on to those that it cannot reach, so that they
// know where they are behind.
func (m *members) relayReports(from *Peer) {
	if len(from.in.unreached) == 0 || !m.isRelayFor(from) {
		return
	}
	for _, p := range m.peers {
		if slices.Contains(from.in.unreached, p.member.Boot) {
			p.out.reportRun(from.run)
		}
	}
}

// isRelayFor reports whether this node is among the first few members after a peer that the
// peer can reach. Those are its witnesses, so they get its reports promptly.
func (m *members) isRelayFor(from *Peer) bool {
	const relays = 3
	ahead := 0
	for p := range m.peersAfter(m.self.Addr) {
		switch {
		case p == from:
			ahead = 0 // only those from here round to this node come before it
		case p.Alive() && !slices.Contains(from.in.unreached, p.member.Boot):
			ahead++
		}
	}
	return ahead < relays
}

// standInAcrossBrokenLinks returns what this node must hold besides its own ranges. A member that
// cannot reach the other holder of a range may be unable to hand that over, or to serve it. The next
// member on the ring, which hears from both, then takes it as if the two were down.
func (m *members) standInAcrossBrokenLinks(view *topology.View) (ranges topology.Ranges) {
	for _, p := range m.peers {
		if len(p.in.unreached) == 0 {
			continue
		}
		stranded := m.strandedAt(p, view)
		if stranded.Empty() {
			continue
		}
		list := slices.Clone(view.Members)
		for i, member := range list {
			isCutOff := member.Boot == p.member.Boot || slices.Contains(p.in.unreached, member.Boot)
			if isCutOff && member.State.Live() {
				list[i].State = topology.Down
			}
		}
		assigned := topology.NewView(m.copies, list, view).Assigned()[view.Index(m.self.Addr)]
		ranges = ranges.Or(assigned.And(stranded))
	}
	return ranges
}

// strandedAt returns the ranges that a peer is leaving, or that neither it nor any other holder serves.
func (m *members) strandedAt(p *Peer, view *topology.View) topology.Ranges {
	if p.Member().State == topology.Leaving {
		return p.in.claim.Held
	}
	stranded := p.in.claim.Unfilled
	for _, other := range m.peers {
		if other.isReady() && !stranded.Empty() {
			assigned := m.assigned[view.Index(other.member.Addr)]
			stranded = stranded.Without(assigned.And(other.in.claim.served()))
		}
	}
	return stranded
}

// takenOver returns the ranges that some peer serves as such a stand-in. That shows that their holders
// cannot serve them, which a holder that is out of reach has no way to tell this node.
func (m *members) takenOver(view *topology.View) (ranges topology.Ranges) {
	for _, p := range m.peers {
		if p.isReady() && !slices.Contains(m.unreached, p.member.Boot) {
			kept := p.in.claim.served().Without(p.in.claim.Surplus)
			ranges = ranges.Or(kept.Without(m.assigned[view.Index(p.member.Addr)]))
		}
	}
	return ranges
}
