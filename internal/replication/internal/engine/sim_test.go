package engine

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// This file makes up a cluster and a series of overlapping events from each seed.

var (
	simSeeds       = flag.Int("seeds", 8, "how many seeds the simulation runs")
	simFirst       = flag.Int("first-seed", 0, "the first of them; a failure's log is shown if there is only one")
	simTrace       = flag.Bool("trace-nodes", false, "add each change of a node's state to that log")
	simUntilBroken = flag.Bool("until-broken", false, "check no invariants, and stop at the first value that is lost or brought back")
)

const (
	episodes = 2
	// maxAddedNodes is how many more nodes a cluster may get than it starts with, at the most.
	maxAddedNodes = 2
	// One seed in largeEvery has a cluster that paces itself as large ones do.
	largeEvery = 100
)

// A storm is a world with random events and traffic.
type storm struct {
	*world
	addrs    []string // all that have been used
	skewed   bool     // nodes' clocks may be an hour off
	isLarge  bool
	flushing bool // clients flush prefixes too, and now and then everything
	evicting bool // any item may be evicted at any time
	touching bool // clients give items TTLs, and take them away
	bustle   bustle
	pausing  int // one step in this many has a request
}

func simulate(seed int) *world {
	w := newWorld(uint64(seed), settings{keys: 32})
	defer w.close()
	w.copies = []int{1, 2, 2, 3}[w.rng.IntN(4)]
	w.zones = w.rng.IntN(2) * 2
	w.repairAfter = []time.Duration{4 * time.Second, 10 * time.Minute}[w.rng.IntN(2)]
	w.backlogBytes = usualSettings.backlogBytes
	if w.chance(5) {
		w.backlogBytes = 2000
	}
	w.savesFiles = seed%2 == 1
	w.traces = []int{0, 512, usualSettings.traces}[w.rng.IntN(3)]
	w.hasDisks = w.chance(4)
	s := &storm{
		world: w, isLarge: seed%largeEvery == largeEvery-1, flushing: seed%3 == 0, skewed: w.chance(4),
		evicting: w.chance(6), touching: w.chance(2), pausing: []int{1, 4, 20}[w.rng.IntN(3)],
	}
	if w.chance(2) {
		s.bustle = bustle(w.rng.IntN(int(bustleKinds)))
	}
	w.note(fmt.Sprintf("%+v %+v", w.settings, *s))

	w.traffic = s.request
	s.form()
	for range episodes {
		if w.failure == nil {
			s.episode()
		}
	}
	return w
}

func (s *storm) largestStart() int {
	if s.isLarge {
		return maxSmallCluster + 3
	}
	return 4
}

// form starts the first nodes in any order, with clients already at work.
func (s *storm) form() {
	for range s.largestStart() - s.rng.IntN(3) {
		s.addrs = append(s.addrs, s.newAddr())
	}
	s.addRouter(s.addrs...)
	s.addRouter(s.addrs...).readAny = true
	for _, i := range s.rng.Perm(len(s.addrs)) {
		s.startAt(s.addrs[i])
		if s.chance(3) {
			s.run(s.between(0, 2*time.Second))
		}
	}
	s.settle()
	for k := range s.keys {
		s.routers[0].write(k, false)
	}
	s.run(s.between(0, 2*time.Second))
}

func (s *storm) newAddr() string { return fmt.Sprint("node", len(s.addrs)) }

func (s *storm) startAt(addr string) {
	l := launch{addr: addr, seeds: slices.Clone(s.addrs)}
	if len(s.nodes) > 0 {
		l.side = s.anyNode().side
	}
	if s.skewed {
		l.clockError = time.Duration(s.rng.IntN(3)-1) * time.Hour
	}
	if file := s.files[addr]; file != nil && s.chance(6) {
		file.cutShort()
	}
	s.start(l)
	for _, r := range s.routers {
		r.seeds = s.addrs
	}
}

func (s *storm) anyNode() *simNode { return s.nodes[s.rng.IntN(len(s.nodes))] }

func (s *storm) request() {
	s.bustleOn(s.routers[0], s.bustle)
	if len(s.nodes) == 0 || !s.chance(s.pausing) {
		return
	}
	k := s.rng.IntN(1 + s.rng.IntN(len(s.keys)))
	router, n := s.routers[s.rng.IntN(len(s.routers))], s.anyNode()
	switch roll := s.rng.IntN(100); {
	case roll < 1 && s.flushing && n.takesRequests() && n.Gate().Access(n.now()) == Open:
		s.oracle.flush(n, []string{"key0", "key1", "key2", "key3", ""}[s.rng.IntN(5)])
	case roll < 10 && s.touching:
		router.setBriefly(k, s.between(time.Second, 4*time.Second))
	case roll < 25 && s.touching:
		router.touch(k)
	case roll < 45:
		router.write(k, s.chance(4))
	case roll < 50 && n.takesRequests() && n.access(k) != Hold:
		s.oracle.write(n, k, s.chance(4)) // whether or not it holds the key, or is ready
	case roll < 65 && s.evicting && n.runs():
		n.evict(k)
	case roll < 75 && s.hasDisks && n.runs():
		n.spillAll()
	case roll < 80 && n.runs():
		n.forgetOtherKeys(3 * time.Second)
	default:
		router.get(k)
	}
}

// aWhile is shorter than gossip takes, or than repair does, or outlasts tombstones.
func (s *storm) aWhile() time.Duration {
	limits := []time.Duration{400 * time.Millisecond, 1500 * time.Millisecond, 5 * time.Second, 5 * time.Second, 14 * time.Second}
	return s.between(simStep, limits[s.rng.IntN(len(limits))])
}

// episode piles events on each other, then undoes those that last, in any order.
func (s *storm) episode() {
	for range 1 + s.rng.IntN(5) {
		s.event()
		s.run(s.aWhile())
	}
	undo := []func(){s.heal}
	for _, n := range s.nodes {
		if n.process == frozen {
			undo = append(undo, func() { s.thaw(n) })
		}
	}
	for _, i := range s.rng.Perm(len(undo)) {
		undo[i]()
		s.run(s.between(0, 2*time.Second))
	}
	s.runUntil("the leavers to exit", func() bool {
		return !slices.ContainsFunc(s.nodes, func(n *simNode) bool { return n.leaveStep > 0 })
	})
	for len(s.nodes) < 2 {
		s.restartOrAdd()
	}
	s.run(time.Second)
	s.settle()
}

func (s *storm) event() {
	if len(s.nodes) == 0 {
		s.restartOrAdd()
		return
	}
	n := s.anyNode()
	if s.hasDisks && s.chance(2) {
		s.slowDownDisk(s.anyNode(), s.aWhile())
	}
	if s.hasDisks && s.chance(4) {
		s.harmDisk(s.anyNode(), s.aWhile())
	}
	switch roll := s.rng.IntN(21); {
	case n.process == frozen && roll < 12:
		s.thaw(n)
	case roll < 4:
		s.freeze(n)
	case roll < 7 || n.process == frozen:
		s.kill(n)
		s.perhapsReplace(n)
	case roll < 11:
		s.stop(n)
		s.runUntil("a leave", func() bool { return n.process == ended || s.chance(100) })
		if n.process == ended {
			s.perhapsReplace(n)
		}
	case roll < 13:
		s.restartOrAdd()
	case roll < 16:
		s.partition(n)
	case roll < 17:
		s.heal()
	case roll < 18:
		s.spreadFalseDeath(n, s.anyNode())
	case roll < 19:
		s.breakLink(n, s.anyNode())
	case s.savesFiles && s.chance(2):
		s.restartAll()
	default:
		s.pauseAll()
	}
}

// perhapsReplace starts a node in the place of one that has just ended, at its address or another.
func (s *storm) perhapsReplace(n *simNode) {
	switch s.rng.IntN(3) {
	case 0:
		s.startAt(n.self.Addr)
	case 1:
		s.add()
	}
}

func (s *storm) restartOrAdd() {
	unused := slices.DeleteFunc(slices.Clone(s.addrs), func(addr string) bool { return s.at(addr) != nil })
	if len(unused) > 0 && !s.chance(3) {
		s.startAt(unused[s.rng.IntN(len(unused))])
	} else {
		s.add()
	}
}

func (s *storm) add() {
	if len(s.nodes) < s.largestStart()+maxAddedNodes {
		s.addrs = append(s.addrs, s.newAddr())
		s.startAt(s.addrs[len(s.addrs)-1])
	}
}

func (s *storm) partition(n *simNode) {
	side := 1 + s.rng.IntN(2)
	s.cutOff(side, n)
	if s.chance(3) {
		s.cutOff(side, s.anyNode())
	}
	if s.chance(2) {
		s.routers[s.rng.IntN(len(s.routers))].side = side
	}
}

func (s *storm) pauseAll() {
	paused := slices.DeleteFunc(slices.Clone(s.nodes), func(n *simNode) bool { return !n.runs() })
	for _, n := range paused {
		s.freeze(n)
	}
	s.run(s.aWhile())
	for _, n := range paused {
		s.thaw(n)
	}
}

// restartAll stops the nodes that run, together or in turn, and starts them again in any order.
func (s *storm) restartAll() {
	stopped := slices.DeleteFunc(slices.Clone(s.nodes), func(n *simNode) bool { return !n.runs() })
	if len(s.runs)+len(stopped) > maxSimRuns/2 {
		return
	}
	gap := []time.Duration{simStep, 2 * time.Second}[s.rng.IntN(2)]
	for _, n := range stopped {
		s.stop(n)
		s.run(s.between(0, gap))
	}
	s.run(s.aWhile())
	for _, i := range s.rng.Perm(len(stopped)) {
		if addr := stopped[i].self.Addr; s.at(addr) == nil {
			s.startAt(addr)
			s.run(s.between(0, gap))
		}
	}
}

func TestOverlappingEventsLoseNothingAndBringNothingBack(t *testing.T) {
	workers := runtime.GOMAXPROCS(0)
	var broken atomic.Bool
	for worker := range workers {
		t.Run(fmt.Sprint("worker", worker), func(t *testing.T) {
			t.Parallel()
			for seed := *simFirst + worker; seed < *simFirst+*simSeeds; seed += workers {
				if *simUntilBroken && broken.Load() {
					return
				}
				w := simulate(seed)
				if w.failure == nil {
					continue
				}
				if brokenPromise.MatchString(w.failure.Error()) {
					broken.Store(true)
				}
				t.Errorf("-first-seed %d -seeds 1: %v", seed, w.failure)
				if *simSeeds == 1 {
					t.Log("\n" + strings.Join(w.log, "\n"))
				}
			}
		})
	}
}
