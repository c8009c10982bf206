package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/topology"
)

// forgetPeerAfter is how long a member that is gone keeps its backlog, which
// lets it resume after a long partition.
const forgetPeerAfter = time.Hour

// A Peer is one run of another member. A restart makes a new Peer.
type Peer struct {
	member topology.Member // its State is the last that it reported
	alive  bool
	gone   bool          // until its stream says otherwise: gossip may be a thawed node's old news
	since  time.Duration // when it was declared down
	// displacedAt is a version from before another run took its address.
	displacedAt uint64

	intro   *Introduction // of this node, as it was when they met
	greeted bool
	// owedHandover means that no fill will bring it what this node wrote before they met.
	owedHandover bool

	// What it has told this node.
	claim    Claim
	claimed  bool
	sieve    *topology.Sieve
	live     int    // how many members it sees
	asked    uint64 // its latest barrier
	answered uint64 // its answer to ours
	blank    bool

	// What this node is sending it.
	connected              bool
	claimIsDue, pulseIsDue bool
	outbox                 outbox
	answerQueued           uint64
	resend                 *resend
	copy                   *copyJob
	doubt                  topology.Ranges // for the resend's gap record
	copiedPull             uint64

	hot peerHeat

	pull Pull
	// missed is what this node filled while the peer was down. The peer did not
	// know to stream its changes there.
	missed topology.Ranges
}

// A departure is a member that went down or restarted, with what it held.
type departure struct {
	peer *Peer
	at   time.Duration
}

// Member returns the peer as the view has it.
func (p *Peer) Member() topology.Member {
	m := p.member
	switch {
	case p.gone:
		m.State = topology.Gone
	case !p.alive:
		m.State = topology.Down
	}
	return m
}

// Alive reports whether gossip has the peer as running.
func (p *Peer) Alive() bool { return p.alive }

// Greeted reports whether the peer has opened its stream to this node.
func (p *Peer) Greeted() bool { return p.greeted }

// Backlog returns the bytes queued for the peer, and how long the oldest has waited.
func (p *Peer) Backlog(now time.Duration) (bytes int, lag time.Duration) {
	return p.outbox.size(), p.outbox.lag(now)
}

// Peer returns the member with an address, or nil.
func (e *Engine) Peer(addr string) *Peer {
	if i, found := e.find(addr); found {
		return e.peers[i]
	}
	return nil
}

func (e *Engine) find(addr string) (int, bool) {
	return slices.BinarySearchFunc(e.peers, addr, func(p *Peer, addr string) int { return cmp.Compare(p.member.Addr, addr) })
}

// add returns nil if the cluster is full.
func (e *Engine) add(m topology.Member, now time.Duration) *Peer {
	m.State = topology.Joining
	return e.seat(&Peer{member: m, since: now}, now)
}

func (e *Engine) seat(p *Peer, now time.Duration) *Peer {
	i, found := e.find(p.member.Addr)
	switch {
	case found:
		e.Down(e.peers[i], now)
		e.peers[i].displacedAt = e.Clock.At(max(now-time.Second, 0)) // the journals are not yet emptied
		e.peers[i] = p
	case len(e.peers)+1 < topology.MaxMembers:
		e.peers = slices.Insert(e.peers, i, p)
	default:
		return nil
	}
	e.viewIsStale = true
	return p
}

// Alive takes gossip's word that a member is running.
func (e *Engine) Alive(m topology.Member, now time.Duration) {
	e.noticeStall(now)
	p := e.Peer(m.Addr)
	if p != nil && p.member.Boot != m.Boot {
		p = e.reinstate(m, now)
	}
	switch {
	case p == nil:
		if p = e.add(m, now); p == nil {
			return
		}
	case p.alive:
		return
	default:
		e.welcomeBack(p, now)
	}
	if p.intro == nil {
		p.intro = e.introduce(now)
	}
	p.alive, e.viewIsStale = true, true
	e.ask, p.pulseIsDue = e.Clock.Next(now, 0), true // its answer comes with its state
	e.Gate.update(e, now)
}

// reinstate returns a run that gossip had replaced with another, if m is one. Gossip
// does not know which of two runs is the later, so it may have been running all along.
func (e *Engine) reinstate(m topology.Member, now time.Duration) *Peer {
	i := slices.IndexFunc(e.departures, func(d departure) bool { return d.peer.member.Addr == m.Addr && d.peer.member.Boot == m.Boot })
	if i < 0 {
		return nil
	}
	p := e.seat(e.departures[i].peer, now)
	e.loseChanges(p, p.displacedAt)
	return p
}

// Down takes gossip's word that a member has died or left.
func (e *Engine) Down(p *Peer, now time.Duration) {
	if !p.alive {
		return
	}
	if !p.gone {
		p.since = now
	}
	p.member.State = topology.Joining // if it returns, until it says otherwise
	p.alive, p.connected, p.live, p.pull, e.viewIsStale = false, false, 0, Pull{}, true
	e.departures = append(e.departures, departure{p, now})
}

// repairDelay is up to a quarter longer on one node than another. A repair involves
// every member, and all repairing in the same instant would stall a busy cluster.
func (e *Engine) repairDelay() time.Duration {
	const steps = 64
	return e.RepairAfter + e.RepairAfter/(4*steps)*time.Duration(e.Self.Boot%steps)
}

func (e *Engine) agePeers(now time.Duration) {
	e.peers = slices.DeleteFunc(e.peers, func(p *Peer) bool {
		if p.alive {
			return false
		}
		gone, forget := now-p.since >= e.repairDelay(), now-p.since >= e.repairDelay()+forgetPeerAfter
		e.viewIsStale = e.viewIsStale || gone != p.gone || forget
		p.gone = gone
		return forget
	})
	for len(e.departures) > 0 && (now-e.departures[0].at > forgetPeerAfter || len(e.departures) > topology.MaxMembers) {
		e.departures = slices.Delete(e.departures, 0, 1)
	}
}

// liveCount includes this node.
func (e *Engine) liveCount() int {
	n := 1
	for _, p := range e.peers {
		if p.alive {
			n++
		}
	}
	return n
}

func (e *Engine) allLive(test func(*Peer) bool) bool {
	return !slices.ContainsFunc(e.peers, func(p *Peer) bool { return p.alive && !test(p) })
}

func (e *Engine) pulseAll() {
	for _, p := range e.peers {
		p.pulseIsDue = true
	}
}

func (e *Engine) claimAll() {
	for _, p := range e.peers {
		p.claimIsDue = true
	}
}

// Ask starts a barrier, and returns the Horizon that completes it.
func (e *Engine) Ask(now time.Duration) uint64 {
	e.ask = e.Clock.Next(now, 0)
	e.pulseAll()
	return e.ask
}

// Horizon returns a time before which this node has every live peer's changes.
func (e *Engine) Horizon() uint64 {
	horizon := e.ask
	for _, p := range e.peers {
		if p.alive {
			horizon = min(horizon, p.answered)
		}
	}
	return horizon
}

// answer queues the answer to the peer's barrier, behind what it has to cover.
func (e *Engine) answer(p *Peer) {
	if p.asked > p.answerQueued && p.claimed && (p.resend == nil || p.resend.finished) {
		p.answerQueued, p.pulseIsDue = p.asked, true
		p.outbox.push(entry{kind: kindAnswer, version: p.asked})
	}
}
