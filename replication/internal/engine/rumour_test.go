package engine

import (
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/topology"
)

func TestARumourOfAnEarlierRunCostsAPeerNoChange(t *testing.T) {
	s := settledPair(t)
	writer, earlier := s.nodes[0], s.nodes[1].Self
	earlier.Boot += 100
	s.write(writer, 0)
	s.settle()

	writer.Alive(earlier, s.elapsed(writer))
	s.write(writer, 0)
	writer.Advance(s.elapsed(writer))
	if s.settle(); s.err != nil {
		t.Error(s.err)
	}
	if place := s.read(s.nodes[1], 0); place != 1 {
		t.Errorf("the peer has write %d", place)
	}
}

func TestARumourDoesNotPutAGoneMemberBackOnTheRing(t *testing.T) {
	s := settledPair(t)
	survivor, dead := s.nodes[0], s.nodes[1]
	s.kill(dead)
	s.run(simRepairAfter+4*time.Second, false)
	survivor.Alive(dead.Self, s.elapsed(survivor))
	for range 3 * time.Second / simStep {
		if state := survivor.peers[0].Member().State; state != topology.Gone {
			t.Fatalf("it is %s", state)
		}
		s.run(simStep, false)
	}
}

func TestPeersAreNotToldOfAShortStall(t *testing.T) {
	s := settledPair(t)
	staller, watcher := s.nodes[0], s.nodes[1]
	staller.frozen = true
	s.run(2*stallLimit, false)
	staller.frozen = false
	joined := false
	for range time.Second / simStep {
		s.run(simStep, false)
		joined = joined || staller.joining
		if state := watcher.peers[0].Member().State; state != topology.Ready {
			t.Fatalf("its peer sees it as %s", state)
		}
	}
	if !joined || staller.joining {
		t.Errorf("it joined again: %t; it still is: %t", joined, staller.joining)
	}
}

func TestAMemberThatReturnsIsNotReadyUntilItSaysSo(t *testing.T) {
	s := settledPair(t)
	n := s.nodes[0]
	n.Down(n.peers[0], s.elapsed(n))
	if n.Alive(s.nodes[1].Self, s.elapsed(n)); n.peers[0].Member().State != topology.Joining {
		t.Errorf("it is %s", n.peers[0].Member().State)
	}
}
