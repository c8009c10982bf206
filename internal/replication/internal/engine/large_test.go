package engine

import (
	"slices"
	"testing"
	"time"
)

// These scripts are about what only a large cluster does.

const largeSize = maxSmallCluster + 2

// stallAsksABarrier freezes a node for a time, and reports whether it then asked its peers what it had missed.
func (s *script) stallAsksABarrier(n *simNode, stall time.Duration) bool {
	before := n.barriers.latest
	s.freeze(n)
	s.run(stall)
	s.thaw(n)
	s.run(300 * time.Millisecond)
	return n.barriers.latest != before
}

func TestAStarvedMemberOfALargeClusterAsksNoBarrierForEachStall(t *testing.T) {
	play(t, usualSettings, largeSize, func(s *script, nodes []*simNode) {
		const short, long = 2 * stallLimit, shortAbsence + stallLimit
		s.setAll()
		s.expect(s.stallAsksABarrier(nodes[0], short), "a first stall was overlooked")
		s.expect(!s.stallAsksABarrier(nodes[0], short), "a repeated stall made work for every member")
		s.expect(s.stallAsksABarrier(nodes[0], long), "a long stall was overlooked")
		s.run(starvedFor)
		s.expect(s.stallAsksABarrier(nodes[0], short), "a stall after a quiet time was overlooked")
		s.expectEveryHolderHasAll()
	})
}

func TestAMemberOfASmallClusterAsksABarrierForEachStall(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		for range 3 {
			s.expect(s.stallAsksABarrier(nodes[0], 2*stallLimit), "a stall was overlooked")
		}
	})
}

func TestReportsGoToTheWitnessesAtOnceAndToTheRestInTurn(t *testing.T) {
	play(t, usualSettings, largeSize, func(s *script, nodes []*simNode) {
		writer := nodes[0]
		informed := func() int {
			isUninformed := func(n *simNode) bool { return n == writer || n.ledger.enter(writer.self.Boot).latest == 0 }
			return len(slices.DeleteFunc(slices.Clone(nodes), isUninformed))
		}
		s.oracle.write(writer, 0, false)
		s.run(undoable)
		s.expect(informed() >= promptWitnesses && informed() < largeSize-1, "only the witnesses should have the report at once")
		s.run(largeSize * reportInterval)
		s.expect(informed() == largeSize-1, "some members have not had their turn")
	})
}

func TestAFrozenMemberOfALargeClusterLearnsOfADeadPeersWrites(t *testing.T) {
	play(t, usualSettings, largeSize, func(s *script, nodes []*simNode) {
		absent := nodes[0]
		s.setAll()
		s.freeze(absent)
		s.awaitDeath(absent)
		s.changeAll()
		k := s.keysWhere(absent.holds)[0]
		partner := slices.IndexFunc(nodes, func(n *simNode) bool { return n != absent && n.holds(k) })
		s.kill(nodes[partner])
		s.awaitDeath(nodes[partner])

		s.thaw(absent)
		s.watchForOldValues(absent)
		s.run(10 * time.Second)
	})
}

func TestOneWitnessIsInAnotherZone(t *testing.T) {
	choice := witnessChoice{ownZone: "near"}
	var taken []string
	for _, zone := range []string{"near", "near", "near", "near", "near", "far", "far"} {
		var p Peer
		p.member.Zone = zone
		if choice.takes(&p) {
			taken = append(taken, zone)
		}
	}
	if want := []string{"near", "near", "near", "near", "far"}; !slices.Equal(taken, want) {
		t.Errorf("the witnesses are in %v, want %v", taken, want)
	}
}
