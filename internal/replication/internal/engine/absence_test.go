package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

// These scripts are about a node that was frozen.

func TestAFrozenNodeBringsNothingBackAfterAnotherHasRestarted(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.restart(b)
		s.run(3 * time.Second)

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectEveryHolderHasAll()
	})
}

func TestAFrozenNodeBringsNothingBackAfterAllOthersHaveRestarted(t *testing.T) {
	play(t, usualSettings.withRepairAfter(3*time.Second), 3, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.run(4 * time.Second)
		for _, n := range nodes[1:] {
			s.restart(n)
			s.run(3 * time.Second)
		}

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectEveryHolderHasAll()
	})
}

func TestAFrozenNodeDropsWhatItsDeadPartnerChanged(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		lost := s.keysWhere(func(k int) bool { return a.holds(k) && b.holds(k) && k%2 == 0 })
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.kill(b)
		s.awaitDeath(b)

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectMissing(lost)
	})
}

func TestAFrozenNodeKeepsWhatAWitnessKnowsThatItsDeadPartnerLeftAlone(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.kill(b)
		s.awaitDeath(b)

		s.thaw(a)
		s.expectAllKept()
	})
}

func TestAFrozenNodeDropsAllIfItsPartnerHasDiedUnwitnessed(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.kill(b)

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectMissing(s.keysWhere(func(k int) bool { return k%2 == 0 }))
	})
}

func TestAFrozenNodeKeepsAllIfItsPartnerWasDeadBeforeItLeft(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.kill(b)
		s.awaitDeath(b)
		s.freeze(a)
		s.run(10 * time.Second)

		s.thaw(a)
		s.expectAllKept()
	})
}

func TestAShortStallCostsNothingEvenIfThePartnerDiesInIt(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.kill(b)
		s.run(shortAbsence / 2)

		s.thaw(a)
		s.expectAllKept()
	})
}

func TestAFrozenNodeLearnsFromAnotherOfARunThatNeitherCanVouchFor(t *testing.T) {
	play(t, usualSettings.withCopies(3), 3, func(s *script, nodes []*simNode) {
		a, b, c := nodes[0], nodes[1], nodes[2]
		s.setAll()
		s.stopAndWait(b)
		s.awaitDeath(b)
		s.freeze(a)
		b = s.awaitReady(s.add("b")) // which a never hears of
		s.freeze(c)
		s.awaitDeath(c)
		s.changeAll()
		s.kill(b)

		s.thaw(c)
		s.run(5 * time.Second)
		s.thaw(a)
		s.expectMissing(s.keysWhere(func(k int) bool { return k%2 == 0 }))
	})
}

func TestANodeServesNothingOldInTheInstantAfterAStall(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.run(stallLimit)
		for k := range s.keys {
			s.oracle.write(b, k, k%2 == 1)
		}
		s.run(simStep)

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectEveryHolderHasAll()
	})
}

func TestNothingIsLostWhenAllNodesPauseTogether(t *testing.T) {
	play(t, usualSettings, 4, func(s *script, nodes []*simNode) {
		s.setAll()
		for _, n := range nodes {
			s.freeze(n)
		}
		s.run(5 * time.Second)
		for _, n := range nodes {
			s.thaw(n)
		}
		s.expectEveryHolderHasAll()
		for _, n := range nodes {
			s.expect(n.Counts().Purged == 0, n.String()+" has dropped items")
		}
	})
}

func TestNothingIsLostWhenANodeStallsInEverySecond(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		for round := range 10 {
			s.freeze(nodes[0])
			s.change(round, false)
			s.run(250 * time.Millisecond)
			s.thaw(nodes[0])
			s.run(750 * time.Millisecond)
		}
		s.expectEveryHolderHasAll()
		s.expect(nodes[0].Counts().Purged == 0, "it has dropped items")
	})
}

func TestAHungMemberDelaysOnlyTheRangesThatItShares(t *testing.T) {
	play(t, usualSettings, 10, func(s *script, nodes []*simNode) {
		staller, hung := nodes[0], nodes[1]
		s.setAll()
		s.freeze(hung)
		s.freeze(staller)
		s.run(300 * time.Millisecond)
		s.thaw(staller)
		s.run(200 * time.Millisecond)

		served := s.keysWhere(func(k int) bool { return staller.holds(k) && staller.access(k) == Open })
		unshared := s.keysWhere(func(k int) bool { return staller.holds(k) && !hung.holds(k) })
		s.expect(len(served) > 0 && slices.Equal(served, unshared), fmt.Sprintf("it serves the keys %v, and should %v", served, unshared))
		s.thaw(hung)
		s.expectEveryHolderHasAll()
	})
}

func TestPeersAreNotToldOfAShortStall(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		staller, watcher := nodes[0], nodes[1]
		before := watcher.View()
		s.freeze(staller)
		s.run(2 * stallLimit)
		s.thaw(staller)
		s.expect(staller.Gate().Access(staller.now()) != Open, "it has not noticed the stall")
		s.run(time.Second)
		s.expect(watcher.View() == before, "its peer's view has changed")
	})
}

func TestAnItemThatWasTouchedWhileItExpiredOnAFrozenNodeIsFilledIn(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		for k := range s.keys {
			s.router.setBriefly(k, 3*time.Second)
		}
		s.run(undoable)
		s.freeze(a)
		for k := range s.keys {
			s.oracle.touch(b, k)
		}
		a.forgetOtherKeys(0)
		s.run(5 * time.Second)

		s.thaw(a)
		s.expectEveryHolderHasAll()
	})
}

func TestNothingIsLostWhenAllPauseTogetherAndOneResumesLate(t *testing.T) {
	for _, copies := range []int{1, 2} {
		t.Run(fmt.Sprint(copies, " copies"), func(t *testing.T) {
			play(t, usualSettings.withCopies(copies), 3, func(s *script, nodes []*simNode) {
				s.setAll()
				for _, n := range nodes {
					s.freeze(n)
				}
				s.run(4 * time.Second)
				s.thaw(nodes[0])
				s.thaw(nodes[1])
				s.run(10 * time.Second)

				s.thaw(nodes[2])
				s.expectEveryHolderHasAll()
			})
		})
	}
}

func TestAFrozenNodeDropsAllIfAPeerMayHaveStoodInForItUnwitnessed(t *testing.T) {
	play(t, usualSettings.withCopies(1), 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.kill(b)

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectMissing(s.keysWhere(func(k int) bool { return k%2 == 0 }))
	})
}

func TestTimeSpentFrozenDoesNotCountAsWaitingForAPeer(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(a)
		s.freeze(b)
		s.run(5 * time.Second)
		s.thaw(a)
		s.runUntil("a to give up on b", func() bool { return !a.believesAlive(b) })

		// It has just begun to wait for b, which is back before it runs again.
		s.freeze(a)
		s.thaw(b)
		s.run(waitForDeparted / 2)
		s.freeze(b)
		s.run(waitForDeparted)
		s.thaw(b)
		s.thaw(a)
		s.run(2 * time.Second)
		s.expect(a.Counts().Purged == 0, "lost: it dropped its items without having waited")
		s.expectEveryHolderHasAll()
	})
}

func TestNodesThatPausedTogetherKeepTheirItemsWhenAnOlderOneReturnsWithDoubts(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		older, unwitnessed := nodes[0], nodes[1]
		s.freeze(older)
		s.run(5 * time.Second)
		s.kill(unwitnessed)
		s.seeds = append(s.seeds, "c")
		s.router.seeds = s.seeds
		b, c := s.add("b"), s.add("c")
		s.awaitReady(b)
		s.awaitReady(c)
		s.setAll()
		s.freeze(b)
		s.freeze(c)
		s.run(5 * time.Second)
		s.thaw(b)
		s.thaw(c)
		s.run(time.Second)

		s.thaw(older)
		s.expectAllKept()
	})
}
