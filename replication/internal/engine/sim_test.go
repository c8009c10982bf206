package engine

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
)

var (
	simSeeds = flag.Int("seeds", 5, "how many seeds each simulation runs")
	simFirst = flag.Int("first-seed", 0, "the first of them; a failure's log is shown if there is only one")
)

// A guard is a rule that the simulation can take away, to show that it would notice.
type guard string

const (
	guardStall      guard = "a node notices that it was frozen"
	guardRejoin     guard = "a node that was cut off joins again"
	guardTombstones guard = "a delete leaves a tombstone"
	guardForgotten  guard = "an eviction is remembered"
	guardPurge      guard = "a range is purged when it is gained or lost"
	guardResend     guard = "an overflow is made up for"
	guardClock      guard = "clocks keep up with each other"
)

func (w *world) sabotage(n *simNode) {
	switch w.without {
	case guardPurge:
		n.purges, n.purging = nil, nil
		n.Gate.setPurges(nil)
	case guardResend:
		for _, p := range n.peers {
			p.resend = nil
		}
	case guardRejoin:
		n.side, n.arrivedAt = len(w.nodes), w.elapsed(n)
		n.joining = n.joining && !n.established
	case guardClock:
		n.Clock = hlc.New(time.Unix(1_800_000_000, 0).Add(n.bootAt + time.Duration(n.Self.Boot)*time.Minute))
	default:
	}
}

type simulation struct {
	clients
	// returned is a node that has been away, and must not serve what changed before it came back.
	returned   *simNode
	returnedAt time.Duration
	err        error
}

func (s *simulation) run(d time.Duration, busy bool) {
	for end := s.now + d; s.now < end && s.err == nil; {
		if n := s.returned; n != nil && n.liveCount() > 1 && n.Gate.Access(s.elapsed(n)) == Open {
			s.err = s.checkFresh(n, s.returnedAt)
		}
		s.step()
		s.track()
		if busy {
			s.act()
		}
	}
}

func (s *simulation) settle() {
	for end := s.now + time.Minute; s.err == nil && !s.settled(); s.run(simStep, false) {
		if s.now > end {
			s.err = errors.New("the cluster does not settle")
		}
	}
	s.track()
	s.returned = nil
	for _, n := range s.nodes {
		if !n.dead && s.err == nil {
			s.err = s.checkFresh(n, s.now)
		}
		if !n.dead && s.err == nil && s.gentle {
			s.err = s.checkKept(n)
		}
	}
}

// aWhile is shorter than gossip takes, or than repair does, or outlasts tombstones.
func (s *simulation) aWhile() time.Duration {
	return s.between(300*time.Millisecond, []time.Duration{time.Second, simRepairAfter, 16 * time.Second}[s.rng.IntN(3)])
}

// fault does something to a node, and returns what undoes it.
func (s *simulation) fault(i int, alone bool) (heal func()) {
	n := s.nodes[i]
	watch := func() {
		if alone {
			s.returned, s.returnedAt = n, s.now
		}
	}
	switch roll := s.rng.IntN(5); {
	case n.dead:
		return func() { s.boot(i) }
	case roll == 0:
		s.note("freeze %s", n.Self.Addr)
		n.frozen = true
		return func() {
			n.frozen = false
			if s.without == guardStall {
				n.advanced = s.elapsed(n)
				n.Gate.update(n.Engine, n.advanced)
			}
			watch()
		}
	case roll == 1:
		s.note("cut off %s", n.Self.Addr)
		n.side = 1
		return func() {
			if n.side = 0; n.liveCount() == 1 {
				watch()
			}
		}
	case roll == 2 && alone:
		s.leave(n)
	case roll == 3 && !s.gentle:
		s.note("restart %s alone", n.Self.Addr)
		s.kill(n)
		n = s.boot(i)
		n.side = 2 + i
		return func() { n.side = 0 }
	}
	s.note("kill %s", n.Self.Addr)
	s.kill(n)
	return func() {
		if running := len(slices.DeleteFunc(slices.Clone(s.nodes), func(n *simNode) bool { return n.dead })); running < 3 || s.rng.IntN(4) > 0 {
			s.boot(i)
			return
		}
		s.run(simRepairAfter+3*time.Second, true)
	}
}

func (s *simulation) leave(n *simNode) {
	s.note("%s leaves", n.Self.Addr)
	n.Leave(s.elapsed(n))
	for end := s.now + time.Minute; s.err == nil && (!n.HandedOver() || !n.Drained() || len(n.journal.entries) > 0); s.run(simStep, true) {
		if s.now > end {
			s.err = errors.New("the node cannot leave")
		}
	}
	for _, wr := range s.pending {
		wr.safe = wr.safe || wr.node == n
	}
	s.pending = slices.DeleteFunc(s.pending, func(wr *simWrite) bool { return wr.node == n })
}

func (s *simulation) episode() {
	if len(s.nodes) < 6 && s.rng.IntN(6) == 0 {
		s.note("grow")
		s.boot(len(s.nodes))
	} else {
		faults := 1
		if !s.gentle {
			s.run(200*time.Millisecond, true)
			faults += s.rng.IntN(2)
		}
		var heals []func()
		for _, i := range s.rng.Perm(len(s.nodes))[:faults] {
			heals = append(heals, s.fault(i, faults == 1))
			s.run(s.aWhile(), true)
		}
		for _, heal := range heals {
			s.note("heal")
			heal()
			s.run(s.between(simStep, time.Second), true)
		}
	}
	s.run(time.Second, true)
	s.settle()
}

func simulate(seed int, gentle bool, without guard) (log []string, err error) {
	rng := rand.New(rand.NewPCG(uint64(seed), 1))
	w := &world{rng: rng, copies: 2 + rng.IntN(2), zones: rng.IntN(2) * 2, backlog: 1 << 20, without: without}
	if !gentle {
		w.copies = 1 + rng.IntN(3)
		w.backlog = []int{600, 1 << 20}[rng.IntN(2)]
	}
	s := &simulation{clients: clients{world: w, gentle: gentle}}
	for i := range 3 + rng.IntN(2) {
		s.boot(i)
	}
	s.note("%d copies, %d zones, backlog %d", w.copies, w.zones, w.backlog)
	s.settle()
	s.run(2*time.Second, true)
	s.settle()
	for i := 0; i < 4 && s.err == nil; i++ {
		s.episode()
	}
	for _, n := range s.nodes {
		s.kill(n)
	}
	return append(w.log, fmt.Sprint(w.now, " end")), s.err
}

func runSeeds(t *testing.T, gentle bool) {
	t.Parallel()
	for seed := *simFirst; seed < *simFirst+*simSeeds; seed++ {
		if log, err := simulate(seed, gentle, ""); err != nil {
			t.Errorf("-first-seed %d -seeds 1: %v", seed, err)
			if *simSeeds == 1 {
				t.Log(strings.Join(log, "\n"))
			}
		}
	}
}

func TestTheClusterConvergesAndBringsNothingBack(t *testing.T) { runSeeds(t, false) }

func TestAFillDoesNotUndoWhatALoneNodeHandedOver(t *testing.T) {
	const seed = 2430
	if _, err := simulate(seed, false, ""); err != nil {
		t.Error(err)
	}
}

func TestWhatAReturningNodeRefusedAsTooOldIsCopiedToIt(t *testing.T) {
	for _, seed := range []int{371, 2726} {
		if _, err := simulate(seed, true, ""); err != nil {
			t.Error(err)
		}
	}
}

func TestOneFaultAtATimeLosesNothing(t *testing.T) { runSeeds(t, true) }

func TestTheSimulationFailsWithoutEachGuard(t *testing.T) {
	for _, without := range []guard{guardStall, guardRejoin, guardTombstones, guardForgotten, guardPurge, guardResend, guardClock} {
		t.Run(string(without), func(t *testing.T) {
			t.Parallel()
			for seed := range 300 {
				if _, err := simulate(seed, false, without); err != nil && strings.Contains(err.Error(), "replaced") {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Error("no seed brought an old value back")
		})
	}
}
