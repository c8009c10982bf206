package engine

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
)

// The oracle judges what nodes serve and keep, under any overlap of events. It goes by what
// physically happened, and asks the engine only whom it has met and what it would serve.
// This file is about staleness, and simcustody_test.go about loss.

const (
	// These two are what the manual promises, so they must not follow the engine's own durations.
	// A death may undo a node's writes of the last undoable, and a stall of harmlessStall loses nothing.
	undoable      = time.Second
	harmlessStall = time.Second
	// steadyContact is long enough for two nodes to have exchanged their news.
	steadyContact = 500 * time.Millisecond
	maxSimRuns    = 64
)

// A simWrite is a set, a delete or a touch. A flush is a delete of each key with its prefix.
type simWrite struct {
	node    *simNode
	at      time.Duration
	version uint64
	deletes bool
	// unordered means that its node's clock was not yet the cluster's.
	unordered bool
	// mayBeUndone means that a crash may have kept it from some of its key's holders for good.
	mayBeUndone bool
	// isFromAnotherCluster means that it has come back in a restart file, to a cluster that was founded
	// on another clock meanwhile. The manual does not support merging those.
	isFromAnotherCluster bool
	// wasNeverReported means that its node lost touch with every peer within undoable of it, and then crashed.
	wasNeverReported bool
	// isForgotten means that all who knew of it had died, when a restart file from before it was loaded.
	isForgotten bool
	// flushedAt are the runs that have carried out the flush, if it is one.
	flushedAt runSet
}

// knowledge says, for each run, the time up to which a node must honour its writes.
type knowledge [maxSimRuns]time.Duration

func (k *knowledge) add(other *knowledge) {
	for id := range k {
		k[id] = max(k[id], other[id])
	}
}

// A witness is the oracle's record of one run.
type witness struct {
	knows knowledge
	// passedOn is what it knew long enough ago to have told others, and passingOn is next in line.
	passedOn, passingOn knowledge
	lastRan             time.Duration
	lastInContact       time.Duration // with any other run
	// inContactSince is when it last came to be in touch with each other run, or zero if it is not.
	inContactSince [maxSimRuns]time.Duration
	// offered is what each other run knew when it opened its stream, until this one has been introduced to it.
	offered [maxSimRuns]*knowledge
}

type oracle struct {
	world     *world
	history   [][]*simWrite          // by key
	touches   [][]*simWrite          // by key
	flushes   map[string][]*simWrite // by prefix
	witnesses [maxSimRuns]witness
	// splitAt is the last time that a running node was out of reach of another, or taken to be.
	splitAt time.Duration
	custody
}

func (o *oracle) begin(w *world) {
	o.world = w
	o.history = make([][]*simWrite, len(w.keys))
	o.touches = make([][]*simWrite, len(w.keys))
	o.flushes = map[string][]*simWrite{}
	o.values = make([]trackedValue, len(w.keys))
}

// write has a node carry out a direct client's write, and writeOnLink a router's.
func (o *oracle) write(n *simNode, k int, deletes bool) { o.carryOut(n, k, change{deletes: deletes}) }

func (o *oracle) writeOnLink(n *simNode, k int, deletes bool) {
	o.carryOut(n, k, change{deletes: deletes, onLink: true})
}

func (o *oracle) carryOut(n *simNode, k int, c change) {
	w, place := o.world, len(o.history[k])
	c.value = make([]byte, simValueBytes)
	binary.LittleEndian.PutUint32(c.value, uint32(place))
	written := &simWrite{node: n, at: w.now, deletes: c.deletes, unordered: !o.clocksAgree()}
	written.version = n.write(w.keys[k].name, c)
	o.history[k] = append(o.history[k], written)
	o.track(k, written, !c.deletes && c.ttl == 0)
	verb := " sets key"
	if c.deletes {
		verb = " deletes key"
	}
	w.note(fmt.Sprint(n, verb, k, " #", place, ", TTL ", c.ttl))
}

// touch has a node take away the TTL of an item that it has. The value must then be kept.
func (o *oracle) touch(n *simNode, k int) {
	place := n.item(k).place
	touched := &simWrite{node: n, at: o.world.now, version: n.touch(k)}
	o.noteWriter(n)
	o.touches[k] = append(o.touches[k], touched)
	if place == len(o.history[k])-1 {
		o.track(k, touched, true)
	}
	o.world.note(fmt.Sprint(n, " touches key", k, " #", place))
}

// flush has a node carry out a flush of a prefix. The empty one is a flush_all.
func (o *oracle) flush(n *simNode, prefix string) {
	w := o.world
	written := &simWrite{node: n, at: w.now, deletes: true, unordered: !o.clocksAgree()}
	if prefix == "" {
		written.version = n.flushAll()
	} else if err := n.FlushPrefix([]byte(prefix), math.MaxUint64, n.now()); err == "" {
		written.version = n.flushes.versions[prefix]
	} else {
		panic(err)
	}
	o.flushes[prefix] = append(o.flushes[prefix], written)
	for k, key := range w.keys {
		if strings.HasPrefix(string(key.name), prefix) {
			o.history[k] = append(o.history[k], written)
			o.values[k] = trackedValue{}
			w.note(fmt.Sprint(n, " flushes key", k, " #", len(o.history[k])-1))
		}
	}
}

// noteFlush holds a node to each flush of a prefix up to a version, which it has been told of.
func (o *oracle) noteFlush(n *simNode, prefix string, version uint64) {
	for _, written := range o.flushes[prefix] {
		if written.version <= version {
			written.flushedAt |= n.bit()
		}
	}
}

func (o *oracle) clocksAgree() bool {
	first := o.world.nodes[0]
	return !slices.ContainsFunc(o.world.nodes, func(n *simNode) bool {
		return hlc.Between(first.clock.At(first.now()), n.clock.At(n.now())).Abs() >= simStep
	})
}

func (o *oracle) inContact(a, b *simNode) bool {
	since := o.witnesses[a.id].inContactSince[b.id]
	return since != 0 && o.world.now-since >= steadyContact
}

// reportSpread is how much later than a write's holders its last peer may learn of it. The manual
// promises five peers in the first second, and five more in each further one.
func (o *oracle) reportSpread() time.Duration {
	const peersPerSecond = 5
	peers := len(o.world.nodes) - 1
	return time.Duration(max(peers-1, 0)/peersPerSecond) * time.Second
}

func (o *oracle) noteDial(from, to *simNode) {
	if !to.Peer(from.self.Addr).Introduced() && o.witnesses[to.id].offered[from.id] == nil {
		offered := o.witnesses[from.id].knows
		for id := range offered {
			offered[id] -= o.reportSpread()
		}
		offered[from.id] = o.world.now - simStep
		o.witnesses[to.id].offered[from.id] = &offered
	}
}

// watch follows how news can have spread in the last step.
func (o *oracle) watch() {
	w := o.world
	for _, n := range w.nodes {
		me := &o.witnesses[n.id]
		if n.runs() {
			me.lastRan = w.now
		}
		if n.runs() && w.now%(steadyContact/2) == 0 {
			me.passedOn = me.passingOn
			me.passingOn = me.knows
		}
		for _, other := range w.nodes {
			if other.side != n.side || w.brokenLink != 0 {
				o.splitAt = w.now
			}
			isLinked := n.runs() && n.reaches(other) && n.hasLinkTo(other) && !other.network.isHeldUp
			if !isLinked || !n.believesAlive(other) || !other.believesAlive(n) {
				me.inContactSince[other.id] = 0
				continue
			}
			if me.inContactSince[other.id] == 0 {
				me.inContactSince[other.id] = w.now
			}
			me.lastInContact = w.now
			o.passNews(other, n)
		}
	}
	o.watchCustody()
}

func (o *oracle) passNews(from, to *simNode) {
	w, me := o.world, &o.witnesses[to.id]
	// From the moment that they meet, a node must honour all that the other knew.
	if offered := me.offered[from.id]; offered != nil && to.Peer(from.self.Addr).Introduced() {
		me.knows.add(offered)
		me.offered[from.id] = nil
	}
	if !o.inContact(to, from) {
		return
	}
	me.knows[from.id] = max(me.knows[from.id], w.now-undoable)
	// What anyone knew of a run is common knowledge once its death has been declared.
	const longDead = 6 * time.Second
	if w.now-me.inContactSince[from.id] < longDead {
		return
	}
	for _, run := range w.runs {
		if run.process == ended && w.now-o.witnesses[run.id].lastRan > 2*longDead {
			me.knows[run.id] = max(me.knows[run.id], o.witnesses[from.id].passedOn[run.id]-o.reportSpread())
		}
	}
}

// noteThaw makes a node that was away for long answer for all that its peers wrote meanwhile,
// whether or not anyone is left to tell it. One that was also cut off cannot know.
func (o *oracle) noteThaw(n *simNode) {
	w := o.world
	if w.now-n.frozenAt <= harmlessStall+simStep {
		o.noteStall(n, w.now-n.frozenAt)
		return
	}
	for _, run := range w.runs {
		if o.splitAt < n.frozenAt-2*verdictSpread && run != n && n.believesAlive(run) {
			known := &o.witnesses[n.id].knows[run.id]
			*known = max(*known, o.witnesses[run.id].lastRan-undoable-harmlessStall)
		}
	}
	o.noteStall(n, w.now-n.frozenAt)
}

// judgeFreshness asks every node for every key that it holds.
func (o *oracle) judgeFreshness() {
	for _, n := range o.world.nodes {
		if !n.takesRequests() || n.Gate().Access(n.now()) != Open {
			continue
		}
		for k, history := range o.history {
			if len(history) < 2 || !n.holds(k) {
				continue
			}
			place := n.item(k).place
			if place >= 0 && place < len(history)-1 && n.access(k) == Open {
				o.judgeRead(n, k, place)
			}
		}
	}
}

// judgeRead fails if a value that a node serves was replaced by a write that the node must know of.
func (o *oracle) judgeRead(n *simNode, k, place int) {
	history := o.history[k]
	served := history[place]
	for later := place + 1; later < len(history); later++ {
		written := history[later]
		hasCarriedOut := written.node == n || written.flushedAt&n.bit() != 0
		mustKnow := hasCarriedOut || !written.isForgotten && written.at <= o.witnesses[n.id].knows[written.node.id]
		isOrdered := !served.unordered && written.version > served.version
		if mustKnow && isOrdered {
			o.world.fail(fmt.Errorf("stale: %s serves key%d #%d, which #%d by %s replaced", n, k, place, later, written.node))
		}
	}
}
