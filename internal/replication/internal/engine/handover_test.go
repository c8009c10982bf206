package engine

import (
	"fmt"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// These scripts are about ranges that move, and the readers that follow them.

func TestANodeThatIsReplacedAtAnotherAddressLosesNothing(t *testing.T) {
	for _, copies := range []int{1, 2} {
		t.Run(fmt.Sprint(copies, " copies"), func(t *testing.T) {
			play(t, usualSettings.withCopies(copies), 3, func(s *script, nodes []*simNode) {
				s.setAll()
				s.keepReading()
				for i, n := range nodes {
					s.stopAndWait(n)
					s.run(time.Second)
					s.seeds = append(s.seeds, fmt.Sprint("new", i))
					s.awaitReady(s.add(fmt.Sprint("new", i)))
					s.run(3 * time.Second)
				}
				s.expectEveryHolderHasAll()
			})
		})
	}
}

func TestADeathAfterARestartThatTheRouterSleptThroughCostsNoRead(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.restart(nodes[1])
		s.run(4 * time.Second)

		s.keepReading()
		s.kill(nodes[0])
		s.expectAllKept()
	})
}

func TestReadingAnyCopyDuringARepairNeverMisses(t *testing.T) {
	play(t, usualSettings.withRepairAfter(8*time.Second), 6, func(s *script, nodes []*simNode) {
		for _, n := range nodes[1:4] {
			s.addRouter(n.self.Addr).readAny = true
		}
		s.setAll()

		s.keepReading()
		s.kill(nodes[0])
		s.run(15 * time.Second)
		s.expectEveryHolderHasAll()
	})
}

func TestCountingThroughGracefulRestartsLosesNoIncrement(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.traffic = func() {
			for k := range s.keys {
				n, result := s.router.route(k, false)
				switch {
				case result == waiting:
				case n == nil || n.access(k) != Open || n.item(k).place != s.latest(k):
					s.fail(fmt.Errorf("lost: an increment of key%d does not find the one before it", k))
				default:
					s.oracle.write(n, k, false)
				}
			}
		}
		for _, n := range nodes {
			s.restart(n)
			s.run(700 * time.Millisecond)
		}
		s.expectEveryHolderHasAll()
	})
}

func TestALeaversLastWritesAreHandedOverBeforeRoutersMove(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		leaver, successor := nodes[0], nodes[1]
		s.stop(leaver)
		s.runUntil("the leaver to pause", func() bool { return leaver.leaveStep == 4 })
		s.freeze(successor)
		s.oracle.write(leaver, 0, false)
		s.run(3 * simStep)
		s.expect(leaver.access(0) == Hold && !leaver.Gate().SteppedAside(), "lost: it has stepped aside with a write undelivered")
		s.thaw(successor)
		s.expectAllKept()
	})
}

func TestALeaversLastWritesAreKnownToANodeThatWasAway(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, leaver := nodes[0], nodes[1]
		s.setAll()
		k := s.keysWhere(func(k int) bool { return a.holds(k) && leaver.holds(k) })[0]
		s.freeze(a)
		s.awaitDeath(a)
		s.stop(leaver)
		s.runUntil("the leaver to pause", func() bool { return leaver.leaveStep == 4 })
		s.oracle.write(leaver, k, true)
		s.runUntil("the leaver to exit", func() bool { return leaver.process == ended })

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectAllKept()
	})
}

func TestALeaverDoesNotCountOnASuccessorThatHangs(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.freeze(nodes[0])
		s.stopAndWait(nodes[1])
		s.kill(nodes[0])
		s.expectAllKept()
	})
}

func TestARangeIsNotReleasedToASuccessorThatHasJustDied(t *testing.T) {
	play(t, usualSettings.withCopies(1), 2, func(s *script, _ []*simNode) {
		s.setAll()
		newcomer := s.awaitReady(s.add("c"))
		s.run(ringCalm + releaseDelay/2)
		s.freeze(newcomer) // so that its machine refuses no connection
		s.awaitDeath(newcomer)
		s.kill(newcomer)
		s.expectAllKept()
	})
}

func TestARangeIsKeptWhileItsNewHolderFillsSlowly(t *testing.T) {
	play(t, usualSettings.withCopies(1), 2, func(s *script, _ []*simNode) {
		s.setAll()
		newcomer := s.add("c")
		s.runUntil("the newcomer to be known", func() bool { return s.nodes[0].believesAlive(newcomer) })
		s.kill(newcomer)
		s.keepReading()
		s.run(5 * time.Second)
		s.expectAllKept()
	})
}

func TestAStandInDropsItsOldItemsWhenItStandsInAgain(t *testing.T) {
	play(t, usualSettings.withCopies(1), 2, func(s *script, nodes []*simNode) {
		s.setAll()
		owner := s.restart(nodes[0])
		s.settle()
		s.changeAll()
		lost := s.keysWhere(func(k int) bool { return owner.holds(k) && k%2 == 0 })

		s.kill(owner)
		s.watchForOldValues(nodes[1])
		s.expectMissing(lost)
	})
}

func TestAFillIsWholeThoughItsSourceIsStillMeetingAnotherMember(t *testing.T) {
	play(t, usualSettings.withRepairAfter(2*time.Second), 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.kill(nodes[2])
		s.awaitDeath(nodes[2])
		s.traffic = func() {
			for _, n := range nodes[:2] {
				n.forgetOtherKeys(2 * time.Second)
				n.Alive(topology.Member{Addr: "silent", Boot: 1, Weight: 1, Hot: true}, n.now())
			}
		}
		s.run(10 * time.Second)
		s.expectEveryHolderHasAll()
	})
}

func TestARoutersWriteToANodeThatDoesNotHoldTheKeyDoesNotStayThere(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		outsider := nodes[0]
		others := s.keysWhere(func(k int) bool { return !outsider.holds(k) })
		routed, direct := others[0], others[1]
		s.oracle.writeOnLink(outsider, routed, false)
		s.oracle.write(outsider, direct, false)
		s.run(time.Second)

		s.expect(outsider.item(routed).place < 0, "the router's item has stayed, where it will go out of date")
		s.expect(outsider.item(direct).place == 0, "a direct client cannot read back its own write")
		s.expectEveryHolderHasAll()
	})
}

// A successor may have to refuse changes that reach it late. It takes a moment to say so, and
// must then still find their values on the node that wrote them.
func TestARangeIsNotReleasedJustAsItsSuccessorGetsLateChanges(t *testing.T) {
	play(t, usualSettings.withCopies(1), 1, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.seeds = []string{"a", "b"}
		b := s.awaitReady(s.add("b"))
		s.runUntil("a release to be planned", func() bool { return !a.holdings.releasing.Empty() })
		s.breakLink(a, b)
		for k := range s.keys {
			s.oracle.write(a, k, false)
		}
		s.run(5 * time.Second)
		b.forgetOtherKeys(3 * time.Second)

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

// With the link broken, each holder is behind on the other's writes for good, and neither can
// vouch for a fill. Whoever asks for one must get both halves.
func TestALeaverHandsOverThoughItAndItsPartnerAreBehindEachOther(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, c := nodes[0], nodes[2]
		s.setAll()
		s.breakLink(a, c)
		s.changeAll()

		s.stopAndWait(c)
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestANodeJoinsThoughItsSourcesAreBehindEachOther(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.breakLink(nodes[0], nodes[1])
		s.changeAll()
		s.run(3 * time.Second)

		c := s.add("c")
		s.runUntil("the newcomer to be ready", func() bool { return c.State() == "ready" })
		s.heal()
		s.expectEveryHolderHasAll()
	})
}
