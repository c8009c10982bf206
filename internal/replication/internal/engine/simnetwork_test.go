package engine

import (
	"errors"
	"slices"
	"time"
)

// This file is what lies between simulated nodes: discovery, gossip and streams.

const (
	simWindow       = 8    // frames that a stream holds unread
	simSocketFrames = 1000 // that it holds while its receiver is frozen
	simSeedInterval = 2 * time.Second
	// simHandshakeTimeout is how long a frozen seed holds up the first search.
	simHandshakeTimeout = 2 * time.Second
)

// A nodeNetwork is one node's end of the network.
type nodeNetwork struct {
	seeds       []string
	seedsDueAt  time.Duration
	searchUntil time.Duration // zero until the seeds have first been tried
	searched    bool

	// joined are the nodes that this one has exchanged its list of members with.
	joined map[*simNode]bool
	// verdictAt is when gossip here will next change its mind about an address.
	verdictAt map[string]time.Duration
	streams   map[*Peer]*simStream
	hangUps   []*simNode // the nodes that have closed their streams with this one, unnoticed so far
	// isHeldUp means that what the node sends stays in the network for now.
	isHeldUp bool
	checked  checkedState
}

func newNodeNetwork(seeds []string, now time.Duration) nodeNetwork {
	return nodeNetwork{
		seeds:      seeds,
		seedsDueAt: now,
		joined:     map[*simNode]bool{},
		verdictAt:  map[string]time.Duration{},
		streams:    map[*Peer]*simStream{},
	}
}

type simStream struct {
	to       *simNode
	sender   *Peer // as the receiver knows it
	frames   [][]byte
	dialedAt time.Duration
}

func (n *simNode) reaches(other *simNode) bool {
	return other != nil && other != n && other.runs() && other.side == n.side
}

func (n *simNode) hasLinkTo(other *simNode) bool { return n.world.brokenLink != n.bit()|other.bit() }

// believesAlive reports whether n has that very run of a member as running.
func (n *simNode) believesAlive(other *simNode) bool {
	p := n.Peer(other.self.Addr)
	return p != nil && p.Alive() && p.Member().Boot == other.self.Boot
}

// discover joins every seed that answers, and goes on trying the rest.
func (n *simNode) discover() {
	w, network := n.world, &n.network
	if w.now >= network.seedsDueAt {
		network.seedsDueAt = w.now + simSeedInterval
		wait := LonePause
		for _, addr := range network.seeds {
			switch seed := w.at(addr); {
			case n.reaches(seed):
				network.joined[seed] = true
				wait = min(wait, 200*time.Millisecond)
			case seed != nil && seed != n:
				wait = max(wait, w.between(0, simHandshakeTimeout))
			}
		}
		if network.searchUntil == 0 {
			network.searchUntil = w.now + wait
		}
	}
	if !network.searched && w.now >= network.searchUntil {
		network.searched = true
		n.Discovered(n.now())
	}
}

// hasWordOf reports whether anything could tell n of a node that it can reach.
func (n *simNode) hasWordOf(other *simNode) bool {
	isLookedFor := n.Peer(other.self.Addr) != nil || other.Peer(n.self.Addr) != nil
	if isLookedFor || n.network.joined[other] || other.network.joined[n] {
		return true
	}
	return slices.ContainsFunc(n.world.nodes, func(third *simNode) bool {
		return n.reaches(third) && n.believesAlive(third) && third.believesAlive(other)
	})
}

// gossip brings each change to the node after a delay of the seed's choosing.
func (n *simNode) gossip() {
	w := n.world
	for _, other := range w.nodes {
		if n.reaches(other) && !n.believesAlive(other) && n.hasWordOf(other) && n.isVerdictDue(other.self.Addr, 0, 400*time.Millisecond) {
			n.Alive(other.self, n.now())
		}
	}
	for _, p := range n.Peers() {
		addr := p.Member().Addr
		other := w.at(addr)
		switch {
		case n.reaches(other) && n.believesAlive(other):
			delete(n.network.verdictAt, addr)
		case !p.Alive() || n.reaches(other):
		case other == nil && n.side == 0 && outlivedByMachine(p.Member().Boot): // it refuses connections
			n.declareDown(p)
		case n.isVerdictDue(addr, time.Second, 2500*time.Millisecond):
			n.declareDown(p)
		}
	}
}

// declareDown also closes the streams both ways, as the real cluster does.
func (n *simNode) declareDown(p *Peer) {
	n.Down(p, n.now())
	delete(n.network.streams, p)
	if other := n.world.at(p.Member().Addr); other != nil {
		delete(other.network.streams, other.Peer(n.self.Addr))
		n.hangUpOn(other)
	}
}

// outlivedByMachine reports whether a run's end closes its sockets. Half end along with their machine.
func outlivedByMachine(boot uint64) bool { return boot%2 == 0 }

func (n *simNode) hangUpOn(other *simNode) {
	if other.side == n.side && n.hasLinkTo(other) {
		other.network.hangUps = append(other.network.hangUps, n)
	}
}

// readIdleSockets takes what nodes had sent before they froze, ended or hung up.
func (n *simNode) readIdleSockets() {
	for _, other := range n.world.runs {
		s := other.network.streams[other.Peer(n.self.Addr)]
		hasStream := s != nil && s.to == n
		if other.runs() || !hasStream || other.side != n.side || !n.believesAlive(other) {
			continue
		}
		for _, frame := range s.frames {
			if _, err := n.Receive(s.sender, frame, n.now()); err != nil {
				n.world.fail(err)
			}
		}
		if len(s.frames) > 0 { // nobody takes the acknowledgements
			delete(other.network.streams, other.Peer(n.self.Addr))
		}
	}
	for _, other := range n.network.hangUps {
		if n.believesAlive(other) {
			n.HungUp(n.Peer(other.self.Addr), n.now())
		}
	}
	n.network.hangUps = nil
}

func (n *simNode) isVerdictDue(addr string, least, most time.Duration) bool {
	at, pending := n.network.verdictAt[addr]
	if !pending {
		at = n.world.now + n.world.between(least, most)
		n.network.verdictAt[addr] = at
	}
	if n.world.now < at {
		return false
	}
	delete(n.network.verdictAt, addr)
	return true
}

// stream moves frames from n to each peer, at a pace of the seed's choosing. It reports whether any arrived.
func (n *simNode) stream() (moved bool) {
	for _, p := range n.Peers() {
		s := n.network.streams[p]
		if s != nil && n.isBroken(p, s) {
			delete(n.network.streams, p) // with the frames in it
			s = nil
		}
		if s == nil {
			s = n.dial(p)
		}
		if s != nil && n.deliver(p, s) {
			moved = true
		}
	}
	return moved
}

func (n *simNode) isBroken(p *Peer, s *simStream) bool {
	if !p.Alive() || s.to.process == ended || s.to.side != n.side || !n.hasLinkTo(s.to) {
		return true
	}
	isClosed := !s.sender.Alive() || s.to.Peer(n.self.Addr) != s.sender
	return isClosed || len(s.frames) > 0 && s.to.runs() && n.world.chance(50)
}

func (n *simNode) dial(p *Peer) *simStream {
	to := n.world.at(p.Member().Addr)
	if !p.Alive() || !n.reaches(to) || !n.hasLinkTo(to) {
		return nil
	}
	sender, err := to.Accept(n.Hello(p, n.now()), Version, to.now())
	if err != nil {
		return nil
	}
	n.Connected(p, Version, n.now())
	s := &simStream{to: to, sender: sender, dialedAt: n.world.now}
	n.network.streams[p] = s
	n.world.oracle.noteDial(n, to)
	return s
}

func (n *simNode) deliver(p *Peer, s *simStream) (moved bool) {
	if n.network.isHeldUp {
		return false
	}
	window := simWindow
	if !s.to.runs() {
		window = simSocketFrames
	}
	for len(s.frames) < window && p.HasFrame(n.now()) {
		s.frames = append(s.frames, n.NextFrame(p, nil, n, n.now()))
	}
	for s.to.runs() && len(s.frames) > 0 && !n.world.chance(10) {
		ack, err := s.to.Receive(s.sender, s.frames[0], s.to.now())
		s.frames = s.frames[1:]
		moved = true
		if err == nil && n.world.chance(300) {
			delete(n.network.streams, p) // the acknowledgement is lost with the stream
			break
		}
		if ack != 0 {
			err = errors.Join(err, n.Acked(p, ack, n.now()))
		}
		if err != nil {
			n.world.fail(err)
		}
	}
	return moved || len(s.frames) > 0 && s.to.runs()
}

// HasRoom is the budget for bytes in flight, which now and then cuts a batch short.
func (n *simNode) HasRoom(int) bool { return !n.world.chance(20) }

// spreadFalseDeath has one node believe for a moment that another, which is well, has died.
func (w *world) spreadFalseDeath(n, of *simNode) {
	if n.believesAlive(of) {
		w.note(n.String() + " takes " + of.String() + " for dead")
		n.declareDown(n.Peer(of.self.Addr))
		w.oracle.splitAt = w.now
	}
}
