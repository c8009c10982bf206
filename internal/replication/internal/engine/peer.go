package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
)

// contact is how far this node and a peer have got with each other. It only rises,
// until the peer goes down.
type contact uint8

const (
	down       contact = iota
	announced          // gossip has it as running
	greeted            // it has opened its stream to this node
	introduced         // it has said what it knows beyond this node's ledger
	inStep             // it has answered a barrier, so this node has its changes and it has this node's ledger
)

// A Peer is one run of another member. A restart makes a new Peer.
type Peer struct {
	member  topology.Member // its State is the last that it reported
	run     *run
	contact contact
	// ownAsk is the latest barrier for this peer alone. meetingAsk is the one whose answer brings it in step.
	ownAsk, meetingAsk uint64
	downAt             time.Duration
	// gone lasts until its own stream says otherwise, since gossip may be a thawed node's old news.
	gone bool
	// dialect is that of the version of the stream that it speaks.
	dialect dialect
	// isRecalled means that only this node's last run has known it, so it may have left long ago.
	isRecalled bool

	in  inbound
	out outbound
	hot *hot.Peer
}

// newPeer returns a peer that has been down since a time.
func newPeer(m topology.Member, r *run, resumeID uint64, downAt time.Duration) *Peer {
	m.State = topology.Joining
	m.Lacks, m.Keeps = nil, nil
	p := &Peer{member: m, run: r, dialect: currentDialect{}, downAt: downAt, in: inbound{resumeID: resumeID}}
	p.hot = hot.NewPeer(hotLink{p})
	return p
}

// Member returns the peer as the view has it. One that returns is not ready until it has
// seen this node's ledger, which may show that it is behind, and has then said so.
func (p *Peer) Member() topology.Member {
	m := p.member
	switch {
	case p.gone:
		m.State = topology.Gone
	case p.contact == down:
		m.State = topology.Down
	case p.contact != inStep:
		m.State = topology.Joining
	}
	return m
}

// Alive reports whether gossip has the peer as running.
func (p *Peer) Alive() bool { return p.contact != down }

// Introduced reports whether the peer has told this node what it knows.
func (p *Peer) Introduced() bool { return p.contact >= introduced }

func (p *Peer) isReady() bool { return p.contact == inStep && p.member.State == topology.Ready }

func (p *Peer) becomeAnnounced(meetingAsk uint64, now time.Duration) {
	p.contact = announced
	p.isRecalled = false
	p.askToMeet(meetingAsk)
	p.restartPatience(now)
}

// speak takes the version that a stream with the peer has settled on.
func (p *Peer) speak(version int) { p.dialect = dialectOf(version) }

// askToMeet puts the barrier whose answer brings the peer in step.
func (p *Peer) askToMeet(ask uint64) {
	p.meetingAsk = ask
	p.askAlone(ask)
}

// takeState records the state that the peer reports, and reports whether it is news.
func (p *Peer) takeState(state topology.State) (isNews bool) {
	isNews = state != p.member.State
	p.member.State = state
	return isNews
}

func (p *Peer) takeDigest(d *digest) {
	p.in.digest = d
	p.out.replyTo(d)
}

// askAlone puts a barrier to this peer only, unless it has been asked already.
func (p *Peer) askAlone(ask uint64) {
	if ask > p.ownAsk {
		p.ownAsk = ask
		p.out.owe(duePulse)
	}
}

// restartPatience is for when the peer cannot be blamed for its silence so far.
func (p *Peer) restartPatience(now time.Duration) {
	p.in.quietSince = now
	p.out.ackedAt = now
}

func (p *Peer) becomeDown(now time.Duration) {
	if !p.gone {
		p.downAt = now
	}
	p.contact = down
	p.in.live = 0
	p.in.fill = nil
	p.in.digest = nil
	p.in.unreached = nil
	p.out.disconnect()
}

func (p *Peer) becomeGone() { p.gone = true }

// comeBack is for a peer that was gone, and has opened a stream.
func (p *Peer) comeBack() { p.gone = false }

func (p *Peer) becomeRecalled() { p.isRecalled = true }

// becomeAbsentee takes a peer's word for when a member that this node had only recalled went down.
func (p *Peer) becomeAbsentee(downAt time.Duration) {
	p.isRecalled = false
	p.gone = false
	p.downAt = downAt
}

// resume asks the peer for its log anew, from what has been heard of it.
func (p *Peer) resume(id uint64) {
	p.in.resumeID = id
	p.in.resumeAfter = 0
	p.out.owe(dueClaim)
}

// reach raises the contact to a level, and reports whether it was lower.
func (p *Peer) reach(level contact) (rose bool) {
	rose = p.contact != down && p.contact < level
	if rose {
		p.contact = level
	}
	return rose
}

// HasFrame reports whether NextFrame has anything for the peer.
func (p *Peer) HasFrame(now time.Duration) bool {
	return p.out.due != 0 || p.out.hasBatch(now)
}

// IsFillingThisNode reports whether the peer's stream is bringing a fill.
func (p *Peer) IsFillingThisNode() bool { return p.in.fill != nil }

// AwaitsAck reports whether the peer has yet to acknowledge a batch, and how far it has.
func (p *Peer) AwaitsAck() (acked uint64, waiting bool) {
	return p.out.outbox.acked, p.out.outbox.sent > p.out.outbox.acked
}

// offer returns the replicas that the peer could fill others from.
func (p *Peer) offer() standing { return p.dialect.offer(p) }
