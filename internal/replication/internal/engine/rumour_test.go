package engine

import (
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// These scripts are about gossip that is wrong or incomplete.

func TestARumourOfAnEarlierRunCostsAPeerNoChange(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		writer, earlier := nodes[0], nodes[1].self
		earlier.Boot++
		s.setAll()

		writer.Alive(earlier, writer.now())
		s.oracle.write(writer, 0, false)
		writer.advance()
		s.expectEveryHolderHasAll()
	})
}

func TestARumourDoesNotPutAGoneMemberBackOnTheRing(t *testing.T) {
	play(t, usualSettings.withRepairAfter(time.Second), 2, func(s *script, nodes []*simNode) {
		survivor, dead := nodes[0], nodes[1]
		s.kill(dead)
		s.run(5 * time.Second)

		survivor.Alive(dead.self, survivor.now())
		s.traffic = func() { s.expect(survivor.Peer("b").Member().State == topology.Gone, "it is back on the ring") }
		s.run(3 * time.Second)
	})
}

func TestAMemberThatReturnsIsNotReadyUntilItSaysSo(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.spreadFalseDeath(a, b)
		a.Alive(b.self, a.now())
		s.expect(a.Peer("b").Member().State == topology.Joining, "it is taken for ready at once")
	})
}

func TestANewcomerLearnsOfAMemberThatDiedAsItArrived(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.freeze(nodes[0])
		newcomer := s.awaitReady(s.start(launch{addr: "c", seeds: []string{"b"}}))
		s.awaitDeath(nodes[0])
		s.expect(newcomer.Peer("a") != nil, "its ring differs from its peer's")
	})
}

func TestAMeetingEndsThoughItsAnswerOvertookTheIntroduction(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.routers = nil // a router's sync would ask another barrier
		a.network.isHeldUp = true
		s.spreadFalseDeath(b, a)
		s.runUntil("a to queue its answer", func() bool {
			return b.believesAlive(a) && a.Peer(b.self.Addr).out.answered >= b.Peer(a.self.Addr).meetingAsk
		})

		// The answer outlives the stream, and the introduction that was ahead of it does not.
		b.network.isHeldUp = true
		s.spreadFalseDeath(a, b)
		a.network.isHeldUp = false
		s.runUntil("the answer to arrive", func() bool {
			return b.Peer(a.self.Addr).in.answered >= b.Peer(a.self.Addr).meetingAsk
		})
		b.network.isHeldUp = false
		s.run(time.Second)
		s.expect(b.Peer(a.self.Addr).isReady(), "b goes on taking a for joining")
	})
}
