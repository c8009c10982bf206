package engine

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// members is who is in the cluster, and what the ring gives each of them.
type members struct {
	self        topology.Member
	copies      int
	repairAfter time.Duration

	peers       []*Peer // in order of address
	arrivedAt   time.Duration
	unreachedAt time.Duration // when the next field last changed
	unreached   []uint64      // the boots of the live peers that this node cannot reach

	// view and assigned are in the same order. The view is also what routers are told.
	view       *topology.View
	assigned   []topology.Ranges
	assignedAt time.Duration
	// changed means that a member has come or gone, or has another state.
	changed bool
}

// markChanged has the ring worked out anew at the next decision.
func (m *members) markChanged() { m.changed = true }

func (m *members) noteArrival(now time.Duration) {
	m.arrivedAt = now
	m.changed = true
}

func (m *members) search(addr string) (int, bool) {
	return slices.BinarySearchFunc(m.peers, addr, func(p *Peer, addr string) int { return cmp.Compare(p.member.Addr, addr) })
}

// find returns the member with an address, or nil.
func (m *members) find(addr string) *Peer {
	if i, found := m.search(addr); found {
		return m.peers[i]
	}
	return nil
}

// peersAfter visits the peers in order of address, starting after one and going round. Choosing
// the first few of those spreads a duty evenly over the cluster.
func (m *members) peersAfter(addr string) iter.Seq[*Peer] {
	start, found := m.search(addr)
	if found {
		start++
	}
	return func(yield func(*Peer) bool) {
		for i := range m.peers {
			if !yield(m.peers[(start+i)%len(m.peers)]) {
				return
			}
		}
	}
}

// seat gives a peer its address, in place of any earlier run's. It reports false if the cluster is full.
func (m *members) seat(p *Peer) bool {
	i, found := m.search(p.member.Addr)
	switch {
	case found:
		m.peers[i].run.unseat()
		m.peers[i] = p
	case len(m.peers)+1 < topology.MaxMembers:
		m.peers = slices.Insert(m.peers, i, p)
	default:
		return false
	}
	p.run.seat(p)
	m.changed = true
	return true
}

// age turns members that are down into gone ones, and in the end forgets those.
func (m *members) age(now time.Duration) {
	// A repair involves every member, and all repairing in the same instant would stall
	// a busy cluster. So each node waits up to a quarter longer than it was told to.
	const steps = 64
	repairDelay := m.repairAfter + m.repairAfter/(4*steps)*time.Duration(m.self.Boot%steps)

	m.peers = slices.DeleteFunc(m.peers, func(p *Peer) bool {
		// The others may have forgotten a member that only this node recalls, and their rings must agree.
		isLongGone := p.isRecalled && now-p.downAt >= m.returnWait()
		if p.Alive() || now-p.downAt < repairDelay && !isLongGone {
			return false
		}
		forget := now-p.downAt >= repairDelay+forgetPeerAfter
		if forget {
			p.run.unseat()
		}
		if forget || !p.gone {
			m.changed = true
		}
		p.becomeGone()
		return forget
	})
}

// absentees returns the members that are down and keep their place on the ring, which gossip does not tell a newcomer.
func (m *members) absentees(now time.Duration) (absent []Absentee) {
	for _, p := range m.peers {
		if !p.Alive() && !p.isRecalled && now-p.downAt < m.repairAfter {
			absent = append(absent, Absentee{p.member, now - p.downAt})
		}
	}
	return absent
}

// liveCount includes this node.
func (m *members) liveCount() int {
	count := 1
	for _, p := range m.peers {
		if p.Alive() {
			count++
		}
	}
	return count
}

func (m *members) anyLive(test func(*Peer) bool) bool {
	return slices.ContainsFunc(m.peers, func(p *Peer) bool { return p.Alive() && test(p) })
}

// moreAreComing reports whether a peer sees members that gossip has yet to bring here.
func (m *members) moreAreComing(now time.Duration) bool {
	live := m.liveCount()
	return now-m.arrivedAt < gossipSpread && m.anyLive(func(p *Peer) bool { return p.in.live > live })
}

// noteStall records that this node was frozen, while any live peer may have taken writes.
func (m *members) noteStall(from, until time.Duration, ask uint64) {
	m.restartPatience(until)
	for _, p := range m.peers {
		if p.Alive() {
			p.run.noteStall(from, until, ask)
		}
	}
}

func (m *members) restartPatience(now time.Duration) {
	for _, p := range m.peers {
		p.restartPatience(now)
	}
}

// tellAll has some frames sent to every peer.
func (m *members) tellAll(frames frameSet) {
	for _, p := range m.peers {
		p.out.owe(frames)
	}
}

// assign works out what the ring gives each member, with this node in a state.
// The view that it returns does not yet say who lacks what.
func (m *members) assign(state topology.State, now time.Duration) *topology.View {
	list := make([]topology.Member, 0, len(m.peers)+1)
	list = append(list, m.self)
	list[0].State = state
	for _, p := range m.peers {
		list = append(list, p.Member())
	}
	plain := topology.NewView(m.copies, list, m.view)
	m.assigned = plain.Assigned()
	m.assignedAt = now
	m.changed = false
	return plain
}

// publish completes a view with what each member really serves, and makes that the
// current one. It reports whether readers would see a difference.
func (m *members) publish(plain *topology.View, own *standing) (differs bool) {
	list := slices.Clone(plain.Members)
	for i := range list {
		member := &list[i]
		member.Lacks, member.Keeps = nil, nil
		if !member.State.Serves() {
			continue
		}
		claimed := own
		if p := m.find(member.Addr); p != nil {
			claimed = &p.in.claim.standing
		}
		served := claimed.served()
		if slices.Contains(m.unreached, member.Boot) {
			served = served.Without(m.takenOver(plain))
		}
		if !slices.Equal(served, m.assigned[i]) {
			member.Lacks = m.assigned[i].Without(served)
			member.Keeps = served.Without(m.assigned[i])
		}
	}
	same := func(a, b topology.Member) bool { return a.Equal(&b) }
	if m.view != nil && slices.EqualFunc(list, m.view.Members, same) {
		return false
	}
	m.view = topology.NewView(m.copies, list, plain)
	return true
}

// ownRanges returns the ranges of which this node is a holder, and not only a stand-in.
func (m *members) ownRanges() topology.Ranges { return m.view.RangesOf(m.view.Index(m.self.Addr)) }

// ownerOf returns the address that routers send a position's writes to, if there is one.
func (m *members) ownerOf(position uint32) string {
	var space [topology.MaxServers]int
	if servers := m.view.Servers(space[:0], position); len(servers) > 0 {
		return m.view.Members[servers[0]].Addr
	}
	return ""
}
