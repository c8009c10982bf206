package engine

import (
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// These scripts are about nodes that were running apart, and meet.

func TestTheSideThatStayedServesThroughoutAReturn(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.cutOff(1, a)
		s.awaitDeath(a)
		s.changeAll()
		s.run(2 * tombstoneSeconds * time.Second)

		s.keepReading()
		s.heal()
		s.runUntil("a meeting", func() bool { return a.Peer("b").Introduced() || a.Peer("c").Introduced() })
		s.readFrom(a)
		s.expectEveryHolderHasAll()
	})
}

func TestSidesThatBothTookWritesExchangeThem(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.cutOff(1, a)
		s.awaitDeath(a)
		s.run(3 * time.Second)
		for k := range s.keys {
			if k%3 == 0 {
				s.oracle.write(a, k, k%2 == 0)
			}
		}
		s.run(time.Second)
		for k := 0; k < len(s.keys); k += 2 {
			s.change(k, k%4 == 0)
		}

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestEmptyNodesThatMeetEachOtherFirstDoNotOutrankAFullOne(t *testing.T) {
	play(t, usualSettings, 1, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.freeze(a)
		s.seeds = []string{"a", "b", "c"}
		b, c := s.add("b"), s.add("c")
		s.awaitReady(b)
		s.awaitReady(c)
		s.oracle.write(b, 0, false)
		s.oracle.write(c, 1, true)
		s.run(2 * tombstoneSeconds * time.Second)

		s.thaw(a)
		s.expectEveryHolderHasAll()
	})
}

func TestWritesOnASlowClockStillReplaceOlderValues(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, _ []*simNode) {
		s.setAll()
		c := s.awaitReady(s.start(launch{addr: "c", seeds: s.seeds, side: 1, clockError: -time.Hour}))
		s.oracle.write(c, 0, false)
		s.oracle.write(c, 1, true)
		s.run(time.Second)

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestWritesOnASlowClockReplaceOlderValuesThoughTheLogHasLetThemGo(t *testing.T) {
	shortLog := usualSettings
	shortLog.backlogBytes = 32 << 10
	play(t, shortLog, 2, func(s *script, _ []*simNode) {
		s.setAll()
		c := s.awaitReady(s.start(launch{addr: "c", seeds: s.seeds, side: 1, clockError: -time.Hour}))
		s.oracle.write(c, 0, false)
		s.runUntil("the log to be trimmed", func() bool {
			s.oracle.write(c, 1, false)
			return c.dispatcher.log.trimmed != 0
		})

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestANodeOnAFastClockDoesNotMakeOldValuesNew(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.setAll()
		s.freeze(a)
		s.awaitDeath(a)
		s.changeAll()
		s.awaitReady(s.start(launch{addr: "c", seeds: s.seeds, clockError: time.Hour}))

		s.thaw(a)
		s.watchForOldValues(a)
		s.expectEveryHolderHasAll()
	})
}

func TestAPeerThatTheLogHasOutrunDropsAndRefillsWhatChanged(t *testing.T) {
	smallLog := usualSettings
	smallLog.backlogBytes = 1000
	play(t, smallLog, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.cutOff(1, a)
		s.awaitDeath(a)
		s.changeAll()
		s.run(2 * tombstoneSeconds * time.Second)
		s.expect(b.Counts().Gaps > 0, "the log has not overflowed")

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestAFillDoesNotUndoWhatALoneNodeHandedOver(t *testing.T) {
	play(t, usualSettings, 1, func(s *script, nodes []*simNode) {
		source := nodes[0]
		s.setAll()
		s.seeds = []string{"a", "b", "c"}
		lone := s.awaitReady(s.start(launch{addr: "b", seeds: s.seeds, side: 1}))
		for k := range s.keys {
			s.oracle.write(lone, k, k%2 == 1)
		}
		// The newcomer hears of those writes first, and is then filled by a node that has not.
		newcomer := s.awaitReady(s.start(launch{addr: "c", seeds: s.seeds, side: 1}))
		s.run(2 * tombstoneSeconds * time.Second)
		s.cutOff(2, lone)
		s.awaitDeath(lone)
		s.cutOff(0, newcomer)
		s.traffic = func() { s.readFrom(newcomer) }
		s.awaitReady(source)
		s.run(10 * time.Second)

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestWhatAReturningNodeRefusedForItsAgeIsFilledIn(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.cutOff(1, a)
		s.awaitDeath(a)
		s.setAll()
		a.forgetOtherKeys(0)

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestWhatAReturningNodeRefusedAfterAPurgeIsFilledIn(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.cutOff(1, a)
		s.setAll() // before it has given up on the others, and purged the ranges that it then stands in for
		s.run(5 * time.Second)

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestALateChangeDoesNotReplaceOneThatWasEvicted(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.cutOff(1, a)
		s.oracle.write(a, 0, false)
		s.run(time.Second)
		s.oracle.write(b, 0, false)
		b.evict(0)

		s.traffic = func() { s.readFrom(b) }
		s.heal()
		s.expectMissing([]int{0})
	})
}

func TestRoutersAreNotShownWhatADirectClientLeftOnTheWrongNode(t *testing.T) {
	play(t, usualSettings.withCopies(1), 2, func(s *script, nodes []*simNode) {
		a := nodes[0]
		k := s.keysWhere(func(k int) bool { return !a.holds(k) })[0]
		s.oracle.write(a, k, false)
		s.run(time.Second)
		s.change(k, false)
		s.run(time.Second)
		s.expect(a.item(k).isStray, "the item is not marked as a stray")

		s.kill(nodes[1])
		s.watchForOldValues(a)
		s.expectMissing([]int{k})
	})
}

func TestANewcomerDoesNotStoreALateChangeThatWasReplacedBeforeItCame(t *testing.T) {
	play(t, usualSettings.withCopies(3), 2, func(s *script, nodes []*simNode) {
		a := nodes[0]
		s.cutOff(1, a)
		s.oracle.write(a, 0, false)
		s.awaitDeath(a)
		s.change(0, true)
		s.run(2 * tombstoneSeconds * time.Second)
		newcomer := s.awaitReady(s.add("c"))

		s.traffic = func() { s.readFrom(newcomer) }
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestANodeThatWasFilledAsksAgainForWhatItsSourceHadMissed(t *testing.T) {
	play(t, usualSettings.withRepairAfter(time.Second), 3, func(s *script, nodes []*simNode) {
		writer, source, heir := nodes[0], nodes[1], nodes[2]
		s.setAll()
		k := s.keysWhere(func(k int) bool { return !heir.holds(k) })[0]
		// The heir reads past this delete in the log, as it does not hold the key yet. The source misses it.
		s.freeze(source)
		s.oracle.write(writer, k, true)
		s.run(reportInterval + 4*simStep)
		s.cutOff(1, writer)
		s.run(simStep)
		s.thaw(source)
		s.runUntil("the heir to be filled", func() bool { return heir.item(k).place >= 0 })

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestAReplicaThatItsOwnerCannotReachLearnsFromTheOthersThatItIsBehind(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.breakLink(nodes[0], nodes[1])
		s.changeAll()
		s.run(time.Second)

		s.watchForOldValues(nodes...)
		s.run(5 * time.Second)
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestANodeHandsOverRoundABrokenLink(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.breakLink(nodes[0], nodes[1])
		s.changeAll()

		s.stopAndWait(nodes[0])
		s.expectEveryHolderHasAll()
	})
}

func TestARouterThatIsBackBeforeANodesPeersReadsNothingOldThere(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		// The node is cut off too briefly to be declared down, and one stream is then slow to resume.
		s.cutOff(1, a)
		for _, k := range s.keysWhere(func(k int) bool { return a.holds(k) && b.holds(k) }) {
			s.change(k, false)
		}
		s.heal()
		s.breakLink(a, b)

		s.watchForOldValues()
		s.run(6 * time.Second)
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

func TestAFillDoesNotOutdateARequestToSkipAWritersLog(t *testing.T) {
	play(t, usualSettings.withCopies(3), 3, func(s *script, nodes []*simNode) {
		writer, unaware, restarted := nodes[0], nodes[1], nodes[2]
		s.setAll()
		s.stopAndWait(restarted)
		s.breakLink(writer, unaware)
		for k := range s.keys {
			s.oracle.write(writer, k, false)
		}
		s.run(undoable)

		// The new run has nothing, so it asks the writer to skip its log. It is filled with
		// the old values before the writer's reply arrives.
		writer.network.isHeldUp = true
		restarted = s.add(restarted.self.Addr)
		s.runUntil("a fill of old values", func() bool { return restarted.item(0).place == 0 })
		writer.network.isHeldUp = false
		s.run(3 * time.Second)

		s.readFrom(restarted)
		s.heal()
		s.expectEveryHolderHasAll()
	})
}

// After a short partition, the link from an owner to its replica can stay silent while TCP
// waits to resend. If the owner must then stop serving a range, the replica is not yet safe.
func TestARouterSyncsAReplicaBeforeMovingToItFromAnOwnerThatLacksTheRange(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.breakLink(a, b)
		for k := range s.keys {
			s.change(k, k%2 == 1)
		}

		members := slices.Clone(s.router.view.Members)
		members[s.router.view.Index("a")].Lacks = topology.WholeRing()
		s.router.install(topology.NewView(s.copies, members, s.router.view))
		s.readAll(s.router)
		s.check()

		s.heal()
		s.expectEveryHolderHasAll()
	})
}

// The majority has a's last writes, but no report of them. When the report comes at last, the
// nodes that have been filled from the majority must know that they have those writes too.
func TestALateReportOfWritesThatCameWithAFillDropsNothing(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		a, b, c := nodes[0], nodes[1], nodes[2]
		s.setAll()
		for k := range s.keys {
			if a.holds(k) && c.holds(k) {
				s.oracle.write(a, k, false)
			}
		}
		s.run(reportDelay / 2)
		s.cutOff(1, a, b)
		s.run(5 * time.Second)
		s.kill(a)
		newcomer := s.awaitReady(s.add("a"))

		s.heal()
		s.traffic = func() { s.expect(newcomer.holdings.blocked.Empty(), "the newcomer doubts writes that it has") }
		s.expectEveryHolderHasAll()
	})
}

func TestANodeThatRefusedLateChangesStillPassesOnItsOlderItems(t *testing.T) {
	crowded := usualSettings
	crowded.keys = 400 // so that old and new keys share ranges
	play(t, crowded, 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		for k := 1; k < len(s.keys); k += 2 {
			s.change(k, false)
		}
		s.run(2 * time.Second)
		s.cutOff(1, a)
		s.kill(b)
		b = s.awaitReady(s.add(b.self.Addr))
		s.run(time.Second)
		for k := 0; k < len(s.keys); k += 2 {
			s.oracle.write(b, k, false)
		}
		s.run(2 * time.Second)
		a.forgetOtherKeys(0)

		// A third node, which hangs, keeps b from asking for its fill at once.
		c := s.awaitReady(s.add("c"))
		s.freeze(c)
		s.heal()
		s.run(3 * time.Second)
		s.thaw(c)
		s.expectEveryHolderHasAll()
	})
}
