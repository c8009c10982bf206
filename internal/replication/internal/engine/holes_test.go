package engine

import (
	"fmt"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

func (s settings) withDisks() settings {
	s.hasDisks = true
	return s
}

// loseFromDisk does what the server does when a client's read finds a value lost.
func (s *script) loseFromDisk(n *simNode, k int) {
	n.journal.Lost(s.keys[k].name, n.item(k).version)
	s.oracle.noteDiskLoss(n, s.keys[k].name)
}

func (s *script) expectNoHolesFound() {
	s.tb.Helper()
	for _, n := range s.nodes {
		_, found := n.Holes()
		s.expect(found == 0, fmt.Sprintf("%s has found %d holes", n, found))
	}
}

func TestOrdinaryTrafficPastTheTombstonesLeavesNoHoles(t *testing.T) {
	for _, kind := range []bustle{deleting, expiring, crowding} {
		t.Run(fmt.Sprint("bustle", kind), func(t *testing.T) {
			play(t, usualSettings, 3, func(s *script, _ []*simNode) {
				s.traffic = func() {
					s.bustleOn(s.router, kind)
					s.router.write(s.rng.IntN(len(s.keys)), false)
					s.router.touch(s.rng.IntN(len(s.keys)))
				}
				s.run(15 * time.Second)
				s.settle()
				s.expectNoHolesFound()
			})
		})
	}
}

func TestChangesThatCameAfterTheirKeysWereForgottenAreFilledIn(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		for _, n := range nodes {
			n.network.isHeldUp = true
		}
		for k := range s.keys {
			s.oracle.write(nodes[k%2], k, false)
		}
		s.run(100 * time.Millisecond)
		for _, n := range nodes {
			n.forgetOtherKeys(0)
			n.network.isHeldUp = false
		}
		s.expectEveryHolderHasAll()
		for _, n := range nodes {
			share, found := n.Holes()
			s.expect(share == 0 && found > 0, fmt.Sprintf("%s has found %d holes, and has them in %.3f", n, found, share))
		}
	})
}

func TestASourceThatHasNotHeardTheWriterDoesNotCloseAHole(t *testing.T) {
	play(t, usualSettings.withCopies(3), 3, func(s *script, nodes []*simNode) {
		a, b, c := nodes[0], nodes[1], nodes[2]
		s.breakLink(a, b)
		a.Ask(a.now())
		s.run(2 * time.Second)
		s.oracle.write(b, 0, false)
		c.store.Forget(c.clock.At(c.now() + simStep))
		s.run(5 * time.Second)
		s.expect(c.item(0).place == s.latest(0), "lost: c has not got the value from its writer")
	})
}

func TestTwoReplicasThatLoseDifferentValuesMendEachOther(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		for k := range s.keys {
			s.loseFromDisk(nodes[k%2], k)
		}
		s.expectEveryHolderHasAll()
	})
}

func TestAHoleIsShownUntilTheOtherHolderIsBackToFillIt(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.cutOff(1, b)
		s.awaitDeath(b)
		s.loseFromDisk(a, 0)
		s.run(5 * time.Second)
		share, _ := a.Holes()
		s.expect(share > 0, "the hole is not shown")
		s.expect(a.ShareNotCaughtUp() == 0, "it waits for a member that is down")

		s.heal()
		s.expectEveryHolderHasAll()
		share, _ = a.Holes()
		s.expect(share == 0, "the hole is still shown")
	})
}

func TestANewcomerTakesOverTheHolesOfItsSource(t *testing.T) {
	play(t, usualSettings.withCopies(3), 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.cutOff(1, nodes[1])
		s.awaitDeath(nodes[1])
		s.loseFromDisk(nodes[0], 0)
		s.awaitReady(s.add("c"))
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestWhatIsLeftOfAFillReachesAHolderThatWasTheDeeper(t *testing.T) {
	play(t, usualSettings.withDisks().withCopies(3), 1, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.run(2 * time.Second)
		a.spillAll()
		s.slowDownDisk(a, time.Hour)
		s.change(0, false) // the only value that a fill can bring
		s.run(time.Second)
		deeper := s.awaitReady(s.start(launch{addr: "b", seeds: s.seeds, side: 1}))
		partial := s.add("c")
		s.runUntil("part of a fill", func() bool { return partial.item(0).place >= 0 })
		s.kill(a)
		s.awaitDeath(a)

		s.heal()
		s.add("a")
		s.run(5 * time.Second)
		s.settle()
		s.expect(deeper.item(0).place == s.latest(0), "lost: the salvaged value has only one copy")
	})
}

func TestAPeerThatWasAwayGetsAValueThatItsWriterHasLostSince(t *testing.T) {
	for _, otherLosses := range []int{0, maxMissingKeys} {
		t.Run(fmt.Sprint(otherLosses, " other losses"), func(t *testing.T) {
			play(t, usualSettings.withCopies(3), 3, func(s *script, nodes []*simNode) {
				a, b, c := nodes[0], nodes[1], nodes[2]
				s.cutOff(1, c)
				s.awaitDeath(c)
				s.oracle.write(a, 0, false)
				s.run(time.Second)
				s.freeze(b)
				s.loseFromDisk(a, 0)
				s.step()
				for i := range otherLosses {
					a.items.missing.add(shard.Hash(i), missingValue{meta: shard.Meta{Version: 1}})
				}
				s.heal()
				s.run(3 * time.Second)
				s.thaw(b)
				s.expectEveryHolderHasAll()
			})
		})
	}
}

func TestATouchOfAValueThatIsLostSinceSparesTheCopyOfAPeerThatWasAway(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.cutOff(1, b)
		s.awaitDeath(b)
		s.oracle.touch(a, 0)
		s.loseFromDisk(a, 0)
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestAWriteToANodeThatIsStillMeetingItsFirstPeerGetsBothCopies(t *testing.T) {
	play(t, usualSettings, 1, func(s *script, _ []*simNode) {
		s.oracle.write(s.add("b"), 0, false)
		s.expectEveryHolderHasAll()
	})
}

func TestATouchNeedsNothingFromASlowDisk(t *testing.T) {
	play(t, usualSettings.withDisks(), 2, func(s *script, nodes []*simNode) {
		for k := range s.keys {
			s.router.setBriefly(k, 5*time.Second)
		}
		s.run(2 * time.Second)
		for _, n := range nodes {
			n.spillAll()
			s.slowDownDisk(n, time.Hour)
		}
		for k := range s.keys {
			s.router.touch(k)
		}
		s.run(reportLag)
		for _, n := range nodes {
			size, _ := n.Backlog(n.Peers()[0], n.now())
			s.expect(size == 0, "the stream has waited for the disk at each touch")
		}
		s.run(10 * time.Second)
		s.expectEveryHolderHasAll()
		s.expectNoHolesFound()
	})
}

func TestAFillWaitsForASlowDiskAndChangesDoNot(t *testing.T) {
	play(t, usualSettings.withDisks(), 2, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.stopAndWait(nodes[1])
		s.run(time.Second)
		a.spillAll()
		s.slowDownDisk(a, 10*time.Second)
		b := s.add("b")
		s.run(5 * time.Second)
		s.change(0, false)
		s.run(time.Second)
		s.expect(b.State() == "joining", "the newcomer is ready without the values on the disk")
		s.expect(b.item(0).place == s.latest(0), "a change waits behind the disk")

		s.expectEveryHolderHasAll()
		s.expectNoHolesFound()
	})
}

func TestANodeIsFilledByAnotherHolderIfOnesDiskIsSlow(t *testing.T) {
	for slow := range 2 {
		t.Run(fmt.Sprint("node", slow), func(t *testing.T) {
			play(t, usualSettings.withDisks().withCopies(3), 3, func(s *script, nodes []*simNode) {
				s.setAll()
				s.run(2 * time.Second)
				nodes[slow].spillAll()
				s.slowDownDisk(nodes[slow], time.Hour)
				s.restart(nodes[2])
				s.expectEveryHolderHasAll()
			})
		})
	}
}

func TestANodeGoesBackToASlowSourceIfTheOtherHolderHasDied(t *testing.T) {
	play(t, usualSettings.withDisks().withCopies(3), 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[2])
		s.run(2 * time.Second)
		nodes[0].spillAll()
		s.slowDownDisk(nodes[0], 10*time.Second)
		s.add("c")
		s.run(500 * time.Millisecond)
		s.cutOff(1, nodes[1])
		s.kill(nodes[1])
		s.expectEveryHolderHasAll()
	})
}

func TestACommandThatFindsALostKeyAbsentSparesTheOtherCopy(t *testing.T) {
	play(t, warm, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[1])
		s.run(3 * time.Second)
		s.loseFromDisk(nodes[0], 0)
		s.step()
		s.traffic = func() { s.router.touch(0) }
		s.run(time.Second)
		s.traffic = nil
		s.add("b")
		s.expectEveryHolderHasAll()
	})
}

func TestTheHolesOfADamagedFileAreShownWhileTheOtherHolderIsDown(t *testing.T) {
	play(t, warm, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[1])
		s.run(time.Second)
		s.stopAndWait(nodes[0])
		s.files["a"].cutShort()
		a := s.awaitReady(s.add("a"))
		share, _ := a.Holes()
		s.expect(share > 0, "no hole is shown")
	})
}

func TestAThirdNodeServesWhatABrokenLinkHasBlockedOnBothHolders(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.breakLink(a, b)
		s.changeAll()
		s.freeze(a)
		s.run(400 * time.Millisecond)
		for k := range s.keys {
			s.change(k, false)
		}
		s.thaw(a)
		s.run(10 * time.Second)

		s.keepReading()
		s.run(5 * time.Second)
		s.traffic = nil
		s.heal()
		s.expectEveryHolderHasAll()
	})
}
