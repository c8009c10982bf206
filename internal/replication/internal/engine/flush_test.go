package engine

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

// The keys of a script are key0 to key59, so this prefix has 11 of them.
const flushed = "key1"

// expectFlushHolds goes on for longer than a store keeps a flush, and looks for old values throughout.
func (s *script) expectFlushHolds() {
	s.tb.Helper()
	s.watchForOldValues(s.nodes...)
	s.run(2 * tombstoneSeconds * time.Second)
	s.expectEveryHolderHasAll()
	for _, n := range s.nodes {
		pending, _ := n.store.PendingDrops("")
		s.expect(pending == 0, fmt.Sprintf("%s still has %d prefixes pending", n, pending))
	}
}

func TestAFlushedPrefixGoesFromEveryHolderAndLaterItemsStay(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.oracle.flush(nodes[0], flushed)
		s.run(simStep)
		s.change(10, false)
		s.expectFlushHolds()
	})
}

func TestAFlushHoldsForAFrozenNodeThoughAllWhoTookItHaveRestarted(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.freeze(nodes[0])
		s.awaitDeath(nodes[0])
		s.oracle.flush(nodes[1], flushed)
		s.run(2 * tombstoneSeconds * time.Second)
		s.restart(nodes[1])
		s.restart(nodes[2])
		s.thaw(nodes[0])
		s.expectFlushHolds()
	})
}

func TestAFlushGoesRoundABrokenLinkAndBlocksNothing(t *testing.T) {
	play(t, usualSettings, 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.breakLink(nodes[0], nodes[1])
		s.run(time.Second)
		s.oracle.flush(nodes[0], flushed)
		s.run(4 * simStep)
		s.keepReading()
		s.run(5 * time.Second)
		s.readFrom(nodes[1])
		s.heal()
		s.expectFlushHolds()
	})
}

// A node that was cut off sends its log at a meeting, and may not know yet that the items in it are flushed.
func TestAWriteFromBeforeAFlushIsRefusedHoweverLateItArrives(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		n, key := nodes[0], s.keys[1]
		late := record{entry: entry{key: key.name, position: key.position, version: n.clock.Next(n.now(), 0)}, value: make([]byte, simValueBytes)}
		s.oracle.flush(n, flushed)
		for range 2 * tombstoneSeconds {
			s.run(time.Second)
			n.receiveKey(n.Peers()[0], &late, n.hashes[1], 0, n.now())
			s.expect(n.item(1).place < 0, "stale: a flushed value has arrived")
			late.version++ // The store remembers each attempt, so the next must be later.
		}
	})
}

func TestANodeThatMissedAFlushWhichIsForgottenIsFilledAfresh(t *testing.T) {
	play(t, usualSettings.withRepairAfter(time.Hour), 3, func(s *script, nodes []*simNode) {
		s.setAll()
		s.freeze(nodes[0])
		s.awaitDeath(nodes[0])
		s.oracle.flush(nodes[1], flushed)
		s.run(minFlushLife)
		for i := range keptFlushes {
			s.oracle.flush(nodes[1], fmt.Sprint("other", i))
		}
		s.run(time.Second)
		_, isListed := nodes[2].flushes.versions[flushed]
		s.expect(!isListed, "the flush has not been forgotten")
		s.thaw(nodes[0])
		s.expectFlushHolds()

		drops := strings.Count(strings.Join(s.log, "\n"), "some are forgotten")
		s.expect(drops == 1, fmt.Sprintf("%d nodes dropped their items, and only the frozen one should", drops))
		joiner := s.add("d")
		// A node whose search ends before gossip arrives starts alone, and may take writes that the flushes must reach.
		joiner.network.searchUntil = s.now + LonePause
		s.awaitReady(joiner)
		pending, _ := joiner.store.PendingDrops("")
		s.expect(pending == 0, fmt.Sprintf("a new node starts with %d prefixes pending", pending))
		s.expectFlushHolds()
	})
}

func TestABurstOfFlushesCostsNoOtherItems(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		for i := range keptFlushes + flushesPerFrame {
			s.oracle.flush(nodes[0], fmt.Sprint("other", i))
		}
		s.keepReading()
		s.run(2 * time.Second)
		s.expect(nodes[1].Counts().Purged == 0, "a node that was in touch has purged items")
	})
}

func TestALeavingNodeHandsOverItsLastFlush(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		s.stop(nodes[0])
		s.runUntil("the last moment", func() bool { return nodes[0].leaveStep == portClosed })
		s.oracle.flush(nodes[0], flushed)
		s.expect(!nodes[0].Drained(nodes[0].now()), "it would exit with the flush unsent")
		s.runUntil("the exit", func() bool { return nodes[0].process == ended })
		s.expectFlushHolds()
	})
}

func TestAFlushIsRefusedWhileAMemberWouldIgnoreIt(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		s.setAll()
		nodes[0].Peers()[0].speak(LegacyVersion)
		err := nodes[0].FlushPrefix([]byte(flushed), math.MaxUint64, nodes[0].now())
		nodes[0].Peers()[0].speak(Version)
		s.expect(err == ErrLegacyMember, fmt.Sprint("the flush gave ", err))
		s.expectEveryHolderHasAll()
	})
}
