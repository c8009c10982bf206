package engine

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// This file has the words in which scripted tests are written. The oracle watches every
// script, so each also fails at any stale read, lost value or broken invariant.

// A script is a world with a router, in which a test causes the events.
type script struct {
	*world
	tb     testing.TB
	seeds  []string
	router *simRouter
}

// scriptSeeds is how many timings each script is played with.
const scriptSeeds = 3

// play runs a script on a cluster of so many nodes, which are named a, b, c and so on.
func play(t *testing.T, with settings, size int, story func(s *script, nodes []*simNode)) {
	t.Helper()
	t.Parallel()
	for seed := range uint64(scriptSeeds) {
		s := newScript(t, seed, with, size)
		story(s, slices.Clone(s.nodes))
		s.check()
	}
}

func newScript(tb testing.TB, seed uint64, with settings, size int) *script {
	tb.Helper()
	s := &script{world: newWorld(seed, with), tb: tb}
	tb.Cleanup(s.close)
	for i := range size {
		s.seeds = append(s.seeds, string(rune('a'+i)))
	}
	for _, addr := range s.seeds {
		s.start(launch{addr: addr, seeds: s.seeds})
	}
	s.router = s.addRouter(s.seeds...)
	s.settle()
	s.check()
	return s
}

func (s settings) withCopies(copies int) settings {
	s.copies = copies
	return s
}

func (s settings) withRepairAfter(d time.Duration) settings {
	s.repairAfter = d
	return s
}

// check ends the test if the oracle has found a fault.
func (s *script) check() {
	s.tb.Helper()
	if s.failure != nil {
		events := slices.DeleteFunc(s.log, func(line string) bool { return strings.Contains(line, "s key") })
		s.tb.Fatalf("%v\n%s", s.failure, strings.Join(events, "\n"))
	}
}

func (s *script) expect(holds bool, otherwise string) {
	s.tb.Helper()
	if !holds {
		s.fail(fmt.Errorf("%s", otherwise))
	}
	s.check()
}

// add starts a node at an address, with the seeds that the cluster started with.
func (s *script) add(addr string) *simNode { return s.start(launch{addr: addr, seeds: s.seeds}) }

func (s *script) stopAndWait(n *simNode) {
	s.stop(n)
	s.runUntil("a node to exit", func() bool { return n.process == ended })
}

func (s *script) restart(n *simNode) *simNode {
	s.stopAndWait(n)
	return s.awaitReady(s.add(n.self.Addr))
}

// awaitReady waits until every node that can reach n has it as ready.
func (s *script) awaitReady(n *simNode) *simNode {
	s.runUntil("a node to be ready", func() bool {
		isUnaware := func(other *simNode) bool {
			return other.runs() && other.reaches(n) && (!other.believesAlive(n) || other.Peer(n.self.Addr).Member().State != "ready")
		}
		return n.State() == "ready" && !slices.ContainsFunc(s.nodes, isUnaware)
	})
	return n
}

// awaitDeath waits until every running node that cannot reach n has given up on it.
func (s *script) awaitDeath(n *simNode) {
	s.runUntil("a death to be noticed", func() bool {
		isUnaware := func(other *simNode) bool { return other.runs() && !other.reaches(n) && other.believesAlive(n) }
		return !slices.ContainsFunc(s.nodes, isUnaware)
	})
	s.run(500 * time.Millisecond)
}

// change sets or deletes a key through the router, as a client that tries until it succeeds.
func (s *script) change(k int, deletes bool) {
	s.runUntil("a write to succeed", func() bool { return s.router.write(k, deletes) == delivered })
}

func (s *script) setAll() {
	for k := range s.keys {
		s.change(k, false)
	}
	s.run(undoable)
}

// changeAll replaces half of the keys, and deletes the rest.
func (s *script) changeAll() {
	for k := range s.keys {
		s.change(k, k%2 == 1)
	}
	s.run(undoable)
}

// latest returns what a read of a key should give: the place of its last set, or -1.
func (s *script) latest(k int) int {
	history := s.oracle.history[k]
	if len(history) == 0 || history[len(history)-1].deletes {
		return -1
	}
	return len(history) - 1
}

// readAll reads each key through a router. It fails at an old value, and returns the keys
// whose value was not found. A read that has to wait counts for neither.
func (s *script) readAll(r *simRouter) (missing []int) {
	for k := range s.keys {
		switch place, result := r.get(k); {
		case result == waiting || place == s.latest(k):
		case place >= 0:
			s.fail(fmt.Errorf("stale: the router reads key%d as #%d, and not #%d", k, place, s.latest(k)))
		default:
			missing = append(missing, k)
		}
	}
	return missing
}

// keepReading has every key read through the routers at each step, with no miss allowed.
func (s *script) keepReading() {
	s.traffic = func() {
		for _, r := range s.routers {
			if missing := s.readAll(r); len(missing) > 0 {
				s.fail(fmt.Errorf("lost: reads of the keys %v miss", missing))
			}
		}
	}
}

// watchForOldValues has every key read at each step, through the router and from the nodes that hold it.
func (s *script) watchForOldValues(nodes ...*simNode) {
	s.traffic = func() {
		s.readAll(s.router)
		for _, n := range nodes {
			s.readFrom(n)
		}
	}
}

func (s *script) readFrom(n *simNode) {
	for k := range s.keys {
		place := n.item(k).place
		if place >= 0 && place != s.latest(k) && n.holds(k) && n.access(k) == Open {
			s.fail(fmt.Errorf("stale: %s serves key%d as #%d, and not #%d", n, k, place, s.latest(k)))
		}
	}
}

// expectMissing settles the cluster, and compares the keys whose values are then not found.
func (s *script) expectMissing(want []int) {
	s.tb.Helper()
	s.run(time.Second)
	s.settle()
	s.check()
	got := s.readAll(s.router)
	s.expect(slices.Equal(got, want), fmt.Sprintf("lost: the keys %v are missing, and should be %v", got, want))
}

func (s *script) expectAllKept() {
	s.tb.Helper()
	s.expectMissing(nil)
}

// expectEveryHolderHasAll goes beyond reads, which would be content with one replica.
func (s *script) expectEveryHolderHasAll() {
	s.tb.Helper()
	s.expectAllKept()
	for _, n := range s.nodes {
		for k := range s.keys {
			s.expect(!n.holds(k) || n.item(k).place == s.latest(k), fmt.Sprintf("lost: %s lacks key%d", n, k))
		}
	}
}

func (s *script) keysWhere(test func(k int) bool) (keys []int) {
	for k := range s.keys {
		if test(k) {
			keys = append(keys, k)
		}
	}
	return keys
}
