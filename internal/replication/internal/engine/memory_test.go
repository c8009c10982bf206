package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func (s settings) withRestartFiles() settings {
	s.savesFiles = true
	return s
}

var warm = usualSettings.withRestartFiles()

func (s *script) stopAll() {
	for _, n := range s.nodes {
		s.stop(n)
	}
	s.runUntil("all to exit", func() bool { return len(s.nodes) == 0 })
}

func (s *script) expectNoFill(nodes ...*simNode) {
	s.tb.Helper()
	for _, n := range nodes {
		s.expect(n.Counts().Copied == 0, fmt.Sprintf("%s was filled with %d items", n, n.Counts().Copied))
	}
}

func TestARestartedNodeFetchesOnlyWhatItMissed(t *testing.T) {
	play(t, warm, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.keepReading()
		s.stopAndWait(nodes[0])
		const changed = 10
		for k := range changed {
			s.change(k, k%2 == 0)
		}
		back := s.awaitReady(s.add("a"))
		s.expectEveryHolderHasAll()
		s.expectNoFill(back)
		s.expect(back.Counts().Applied <= changed, fmt.Sprint("it was sent changes: ", back.Counts().Applied))
	})
}

// The writer's last changes reach the other replica, but are never reported. They may be undone
// at the node that was away. All that is a second older must reach it.
func TestACrashWhileANodeIsRestartingUndoesOnlyItsLastSecond(t *testing.T) {
	play(t, warm.withCopies(3), 3, func(s *script, nodes []*simNode) {
		const earlyKey, lateKey = 0, 1
		writer, survivor := nodes[1], nodes[2]
		s.setAll()
		s.stopAndWait(nodes[0])
		s.oracle.write(writer, earlyKey, false)
		s.run(time.Second)
		s.oracle.write(writer, lateKey, false)
		s.run(reportDelay / 2)
		s.kill(writer)
		s.awaitDeath(writer)
		back := s.awaitReady(s.add("a"))
		s.settle()
		s.expect(back.item(earlyKey).place == s.latest(earlyKey), "the restarted node lacks a write from a second before the crash")
		s.expect(survivor.item(lateKey).place == s.latest(lateKey), "the restarted node has undone a write at the one that stayed")
	})
}

func TestARollingRestartFillsNobody(t *testing.T) {
	play(t, warm, 4, func(s *script, nodes []*simNode) {
		s.setAll()
		s.keepReading()
		for i, n := range nodes {
			s.stopAndWait(n)
			s.change(i, false)
			s.awaitReady(s.add(n.self.Addr))
			s.run(time.Second)
		}
		s.expectEveryHolderHasAll()
		s.expectNoFill(s.nodes...)
	})
}

func TestAWholeClusterComesBackWarmThoughItsNodesStartFarApart(t *testing.T) {
	for _, copies := range []int{1, 2} {
		t.Run(fmt.Sprint(copies, " copies"), func(t *testing.T) {
			play(t, warm.withCopies(copies), 4, func(s *script, _ []*simNode) {
				s.setAll()
				s.changeAll()
				s.stopAll()
				s.run(10 * time.Minute)
				for _, addr := range s.seeds {
					s.add(addr)
					s.run(10 * time.Second)
				}
				s.expectEveryHolderHasAll()
				s.expectNoFill(s.nodes...)
			})
		})
	}
}

func TestAWholeClusterComesBackWarmThoughOneNodeDoesNot(t *testing.T) {
	play(t, warm, 4, func(s *script, _ []*simNode) {
		s.setAll()
		s.stopAll()
		lastToExit := slices.MaxFunc(s.runs, func(a, b *simNode) int { return int(s.files[a.self.Addr].at - s.files[b.self.Addr].at) })
		for _, addr := range s.seeds {
			if addr != lastToExit.self.Addr {
				s.add(addr)
			}
		}
		s.expectAllKept()
	})
}

func TestAClusterThatIsStoppedInTurnUnderWritesKeepsTheLatestValues(t *testing.T) {
	play(t, warm, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		for _, n := range nodes {
			s.changeAll()
			s.stopAndWait(n)
		}
		for _, addr := range s.seeds {
			s.watchForOldValues(s.add(addr))
			s.run(5 * time.Second)
		}
		s.expectEveryHolderHasAll()
	})
}

// The second node goes on serving when the first has exited, so only it can say what it wrote.
func TestAClusterWithOneCopyThatIsStoppedInTurnComesBackWarm(t *testing.T) {
	play(t, warm.withCopies(1), 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[0])
		s.stopAndWait(nodes[1])
		first := s.add("a")
		s.run(20 * time.Second)
		s.add("b")
		s.expectEveryHolderHasAll()
		s.expect(first.Counts().Purged == 0, "lost: the first to start has dropped its items")
	})
}

func TestARestartedNodeDropsWhatNobodyCanVouchFor(t *testing.T) {
	play(t, warm.withRepairAfter(5*time.Second), 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[0])
		s.changeAll()
		s.kill(nodes[1])
		back := s.add("a")
		s.watchForOldValues(back)
		s.awaitReady(back)
		s.expectMissing(s.keysWhere(func(k int) bool { return s.latest(k) >= 0 }))
	})
}

func TestARestartedNodeDoubtsAPeerThatItLastSawDownAndThatHasRunSince(t *testing.T) {
	play(t, warm.withRepairAfter(4*time.Second), 2, func(s *script, nodes []*simNode) {
		a, b := nodes[0], nodes[1]
		s.setAll()
		s.freeze(b)
		s.awaitDeath(b)
		s.stopAndWait(a)
		s.run(5 * time.Second)
		s.thaw(b)
		c := s.add("c")
		s.run(15 * time.Second)
		s.freeze(c)
		s.run(4 * time.Second)
		s.changeAll()
		s.kill(b)
		s.run(3 * time.Second)
		s.thaw(c)
		s.run(10 * time.Second)

		a = s.add("a")
		s.runUntil("the two to meet", func() bool { return a.Peer("c") != nil && a.Peer("c").Introduced() })
		s.watchForOldValues(a)
		s.run(10 * time.Second)
	})
}

func TestARestartedNodeLearnsOfWritesByAPeerThatHasCrashedSince(t *testing.T) {
	play(t, warm, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[0])
		s.changeAll()
		s.kill(nodes[1])
		s.awaitDeath(nodes[1])
		back := s.add("a")
		s.watchForOldValues(back)
		s.awaitReady(back)
		s.expect(back.now() < 10*time.Second, "it waited for a member that a witness had vouched for")
		s.run(2 * time.Second)
	})
}

func TestARestartedNodeThatIsRefusedKeepsItsItemsForTheNextTry(t *testing.T) {
	play(t, warm.withRepairAfter(time.Hour), 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[0])
		refused := s.start(launch{addr: "a", side: 1})
		refused.network.searched = true // It is never told that the search is over.
		s.run(2 * maxReturnWait)
		s.stopAndWait(refused)
		back := s.awaitReady(s.add("a"))
		s.expectEveryHolderHasAll()
		s.expectNoFill(back)
	})
}

func TestANodeWhoseFileIsCutShortIsFilledWithTheRest(t *testing.T) {
	play(t, warm, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.keepReading()
		s.stopAndWait(nodes[0])
		s.files["a"].cutShort()
		s.add("a")
		s.expectEveryHolderHasAll()
	})
}

func TestAFlushHoldsForANodeThatWasStoppedAndOverARestartOfAll(t *testing.T) {
	play(t, warm, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stopAndWait(nodes[0])
		s.oracle.flush(nodes[1], flushed)
		s.stopAll()
		for _, addr := range s.seeds {
			s.watchForOldValues(s.add(addr))
			s.run(2 * time.Second)
		}
		s.expectFlushHolds()
	})
}

func TestARestartedNodeDoesNotPutAMemberThatLeftLongAgoOnTheOthersRings(t *testing.T) {
	play(t, warm.withRepairAfter(5*time.Second), 3, func(s *script, nodes []*simNode) {
		s.stopAndWait(nodes[0])
		s.stopAndWait(nodes[1])
		s.run(10 * time.Second)
		s.add("a")
		newcomer := s.awaitReady(s.add("d"))
		s.expect(!slices.Contains(onRing(newcomer.View()), "b"), "the member that left is back on the ring")
	})
}

func TestANodeWithALegacyPeerLeavesNoMemory(t *testing.T) {
	play(t, warm, 2, func(s *script, nodes []*simNode) {
		nodes[0].Peers()[0].speak(LegacyVersion)
		_, err := nodes[0].Remember(nodes[0].now())
		s.expect(err != nil, "that peer could not tell the next run what it has missed")
	})
}
