package engine

import "time"

// barriers is how this node makes sure that it has its peers' changes. It asks, with a
// clock reading, and each peer answers in its stream, behind all that it had logged by then.
type barriers struct {
	members *members
	clock   *clock
	latest  uint64
}

// ask starts a barrier. An answer to it also answers all earlier ones. So a peer that still owes
// an answer is asked only once it has given that, and barriers cannot pile up on a busy cluster.
func (b *barriers) ask(now time.Duration) uint64 {
	for _, p := range b.members.peers {
		if p.in.answered >= b.latest {
			p.in.restartQuiet(now)
			p.out.owe(duePulse)
		}
	}
	b.latest = b.clock.stamp(now)
	return b.latest
}

// takeAnswer records a peer's answer, and asks it any barrier that has waited for that.
func (b *barriers) takeAnswer(p *Peer, ask uint64) {
	p.in.takeAnswer(ask)
	if p.in.answered < b.latest {
		p.out.owe(duePulse)
	}
}

// passed reports whether every live peer has answered a barrier, or has outlasted a patience.
func (b *barriers) passed(ask uint64, patience, now time.Duration) bool {
	return !b.members.anyLive(func(p *Peer) bool { return p.in.answered < ask && !p.in.isQuietFor(patience, now) })
}

func (b *barriers) hasAnyAnswer(ask uint64) bool {
	return b.members.anyLive(func(p *Peer) bool { return p.in.answered >= ask })
}

// horizon returns a reading before which this node has the changes of every live peer
// that has answered a barrier. With zero for that, it is every live peer.
func (b *barriers) horizon(answered uint64) uint64 {
	horizon := b.latest
	for _, p := range b.members.peers {
		if p.Alive() && p.in.answered >= answered {
			horizon = min(horizon, p.in.answered)
		}
	}
	return horizon
}
