package engine

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file is the simulated world: its time, its nodes, and the events that befall them.

const (
	simStep = 25 * time.Millisecond
	// simRounds is how many trips a frame and its consequences can make within one step.
	simRounds = 3
)

// settings are what all the nodes of a world are started with.
type settings struct {
	copies, zones int
	backlogBytes  int
	repairAfter   time.Duration
	keys          int
	traces        int  // of keys that have gone, in each store
	savesFiles    bool // a node that stops cleanly leaves a restart file
	hasDisks      bool
}

var usualSettings = settings{copies: 2, backlogBytes: 16 << 20, repairAfter: time.Minute, keys: 60, traces: 1 << 14}

type world struct {
	settings
	rng  *rand.Rand
	now  time.Duration
	keys []simKey

	runs    []*simNode // all that there have been
	nodes   []*simNode // those that have not ended
	routers []*simRouter
	files   map[string]*simFile // by address
	// brokenLink has two nodes that can open no stream to each other, though gossip finds a way round.
	brokenLink runSet
	oracle     oracle
	// traffic, if set, is called at each step.
	traffic        func()
	hasClockErrors bool  // some node has started with one
	otherKeys      int64 // how many keys the bustle has written

	log     []string
	failure error
}

func newWorld(seed uint64, s settings) *world {
	w := &world{settings: s, rng: rand.New(rand.NewPCG(seed, 1)), keys: makeKeys(s.keys), files: map[string]*simFile{}}
	w.oracle.begin(w)
	return w
}

func (w *world) close() {
	for _, n := range w.nodes {
		_ = n.store.Close()
	}
}

func (w *world) note(text string) {
	if w.failure == nil {
		w.log = append(w.log, fmt.Sprint(w.now, " ", text))
	}
}

func (w *world) fail(err error) {
	if w.failure == nil {
		for _, n := range w.nodes {
			w.note(n.describe())
		}
		w.failure = fmt.Errorf("at %s: %w", w.now, err)
	}
}

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.rng.Int64N(int64(most-least)))
}

func (w *world) chance(oneIn int) bool { return w.rng.IntN(oneIn) == 0 }

// at returns the node that has an address, or nil.
func (w *world) at(addr string) *simNode {
	if i := slices.IndexFunc(w.nodes, func(n *simNode) bool { return n.self.Addr == addr }); i >= 0 {
		return w.nodes[i]
	}
	return nil
}

// A launch is how a node is started.
type launch struct {
	addr       string
	seeds      []string
	side       int
	clockError time.Duration
	boot       uint64 // random if zero
}

func (w *world) start(l launch) *simNode {
	n := &simNode{world: w, id: len(w.runs), bootAt: w.now, side: l.side, readers: map[string][]string{}}
	options := shard.Options{MemoryBytes: 256 << 10, MaxValueBytes: 1 << 10, Seed: w.rng.Uint64() | 1, Traces: w.traces}
	options.OnEvict = w.oracle.noteEviction
	if w.hasDisks {
		n.disk = simDisk{values: map[uint64][]byte{}, slowReads: map[uint64]slowRead{}}
		options.Disk = &n.disk
		options.DiskValueBytes = simValueBytes
	}
	store, err := shard.New(options)
	if err != nil {
		panic(err)
	}
	n.store = store
	n.self = topology.Member{Addr: l.addr, Boot: cmp.Or(l.boot, w.rng.Uint64N(1<<53-1)+1), Weight: 1}
	if w.zones > 0 {
		n.self.Zone = fmt.Sprint("zone", int(l.addr[len(l.addr)-1])%w.zones)
	}
	n.clock = hlc.New(time.Unix(1_800_000_000, 0).Add(w.now + l.clockError))
	w.hasClockErrors = w.hasClockErrors || l.clockError != 0
	n.network = newNodeNetwork(l.seeds, w.now)
	for _, key := range w.keys {
		n.hashes = append(n.hashes, store.Hash(key.name))
	}
	n.Engine = New(Config{
		Self: n.self, Copies: w.copies, RepairAfter: w.repairAfter, BacklogBytes: w.backlogBytes,
		Store: store, Clock: n.clock, Policy: simPolicy, SavesItems: w.savesFiles, MaxValueBytes: options.MaxValueBytes,
		OnFlush:       n.takeFlushAll,
		OnDrop:        func(d Drop) { w.note(fmt.Sprintf("%s drops %.3f: %s", n, d.Share, d.Reason)) },
		OnChange:      func([]byte) {},
		OnPrefixFlush: func(prefix string, _ bool) { w.oracle.noteFlush(n, prefix, n.flushes.versions[prefix]) },
		OnHot:         func(p topology.Promotion) { n.readers[string(p.Key)] = p.Readers },
	}, n.now())
	n.journal = n.NewJournal()
	w.runs = append(w.runs, n)
	w.nodes = append(w.nodes, n)
	w.note(fmt.Sprintf("start %s, with seeds %v, on side %d, its clock off by %s", n, l.seeds, l.side, l.clockError))
	n.load()
	return n
}

func (w *world) kill(n *simNode) {
	w.note(fmt.Sprint("kill ", n))
	w.oracle.noteEnd(n, true)
	w.end(n)
}

func (w *world) end(n *simNode) {
	n.process = ended
	for _, other := range w.nodes {
		if outlivedByMachine(n.self.Boot) {
			n.hangUpOn(other)
		}
	}
	w.nodes = slices.DeleteFunc(slices.Clone(w.nodes), func(other *simNode) bool { return other == n })
	_ = n.store.Close()
}

// stop sends SIGTERM. The node ends by itself, some steps later.
func (w *world) stop(n *simNode) {
	w.note(fmt.Sprint("stop ", n))
	n.leaveStep = max(n.leaveStep, 1)
}

func (w *world) freeze(n *simNode) {
	w.note(fmt.Sprint("freeze ", n))
	n.process = frozen
	n.frozenAt = w.now
}

func (w *world) thaw(n *simNode) {
	w.note(fmt.Sprint("thaw ", n))
	n.process = running
	w.oracle.noteThaw(n)
}

// cutOff puts some nodes on a side of their own.
func (w *world) cutOff(side int, nodes ...*simNode) {
	w.note(fmt.Sprint("cut off ", nodes))
	for _, n := range nodes {
		n.side = side
	}
}

func (w *world) breakLink(a, b *simNode) {
	w.note(fmt.Sprint("break the link between ", a, " and ", b))
	w.brokenLink = a.bit() | b.bit()
}

func (w *world) heal() {
	w.note("heal")
	w.brokenLink = 0
	for _, n := range w.nodes {
		n.side = 0
	}
	for _, r := range w.routers {
		r.side = 0
	}
}

func (w *world) run(d time.Duration) {
	for end := w.now + d; w.now < end && w.failure == nil; {
		w.step()
	}
}

// runUntil fails if a condition does not come about within a minute, beside the wait for restarts. what completes "waiting for ...".
func (w *world) runUntil(what string, done func() bool) {
	end := w.now + time.Minute
	if w.savesFiles {
		end += maxReturnWait
	}
	for ; w.failure == nil && !done(); w.step() {
		if w.now > end {
			w.fail(fmt.Errorf("gave up waiting for %s", what))
		}
	}
}

func (w *world) step() {
	w.now += simStep
	// Requests come first, as they may on a node that has just been thawed.
	w.oracle.judgeFreshness()
	if w.traffic != nil {
		w.traffic()
	}
	order := slices.DeleteFunc(slices.Clone(w.nodes), func(n *simNode) bool { return !n.runs() })
	w.rng.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	for _, n := range order {
		n.readIdleSockets()
		n.discover()
		n.gossip()
	}
	for round, busy := 0, true; busy && round < simRounds; round++ {
		busy = false
		for _, n := range order {
			n.advance()
			busy = n.stream() || busy
		}
	}
	for _, n := range order {
		if *simTrace {
			n.traceChanges()
		}
		if err := n.checkInvariants(); err != nil && !*simUntilBroken {
			w.fail(fmt.Errorf("%s: %w", n, err))
		}
		if n.stepLeave() {
			w.note(fmt.Sprint(n, " exits"))
			if w.savesFiles {
				n.save()
			}
			w.end(n)
		}
	}
	for _, r := range w.routers {
		r.follow()
	}
	w.oracle.watch()
}

// settle runs without traffic until the cluster has nothing left to do, and then judges what it has kept.
func (w *world) settle() {
	traffic := w.traffic
	w.traffic = nil
	w.runUntil("the cluster to settle", w.isSettled)
	if w.failure == nil {
		w.oracle.judgeSettled()
	}
	w.traffic = traffic
}

func (w *world) isSettled() bool {
	isUnsettled := func(n *simNode) bool {
		// Nodes take a member for gone at different times.
		agrees := slices.Equal(onRing(n.View()), onRing(w.nodes[0].View()))
		isStaying := n.runs() && n.leaveStep == 0
		return !agrees || !isStaying || n.View().Live() != len(w.nodes) || !n.isAtRest()
	}
	isBehind := func(r *simRouter) bool { return !r.isAtRest() }
	return !slices.ContainsFunc(w.nodes, isUnsettled) && !slices.ContainsFunc(w.routers, isBehind)
}

func onRing(view *topology.View) (addrs []string) {
	for _, m := range view.Members {
		if m.State != topology.Gone {
			addrs = append(addrs, m.Addr)
		}
	}
	return addrs
}
