package engine

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file is the oracle's judgement of loss. It follows each key's latest value from node
// to node. A value may be lost only if the last nodes to have it crashed, or had missed
// writes that they could not get back.

// A runSet has a bit for each run.
type runSet uint64

func (n *simNode) bit() runSet { return 1 << n.id }

func (n *simNode) keeps(k int) bool { return n.holds(k) && n.leaveStep < handedOver }

type custody struct {
	values []trackedValue // by key
	// evicted is the highest version that a store has evicted or had no room for. No later item may be missing.
	evicted uint64

	// A run is exposed once it has been out of touch with a writer, or frozen for long. It is
	// excused if what it missed may then have become impossible to get.
	exposed, excused runSet
	// crashed are the runs that ended without handing over.
	crashed runSet
	// missed has, for each run, the writers whose changes it has yet to receive.
	missed [maxSimRuns]runSet
	// unheard has, for each run, those that it has not heard from since a long absence.
	unheard  [maxSimRuns]runSet
	awayFor  [maxSimRuns]time.Duration
	waitedOn [maxSimRuns][maxSimRuns]time.Duration
}

// A trackedValue is a key's latest value, while that must be kept.
type trackedValue struct {
	mustKeep bool
	change   *simWrite // the set or touch that made it so
	holders  runSet    // that have it, in a range that they hold
	// reliesOn are the holders at any time when none of them was free of exposure.
	reliesOn runSet
}

// track begins to follow a key's latest change. lasts says that it leaves an item with no TTL.
func (o *oracle) track(k int, latest *simWrite, lasts bool) {
	isHighest := !slices.ContainsFunc(o.history[k], func(other *simWrite) bool {
		return other.version > latest.version || other.unordered && o.world.now-other.at < time.Minute
	})
	o.values[k] = trackedValue{mustKeep: lasts && isHighest && latest.node.keeps(k), change: latest}
	o.noteWriter(latest.node)
	o.followValue(k)
}

// noteWriter follows any write, which the nodes that are out of touch will miss.
func (o *oracle) noteWriter(n *simNode) {
	for _, other := range o.world.nodes {
		if other != n && (!o.inContact(other, n) || !o.inContact(n, other) || o.world.overflows()) {
			o.missed[other.id] |= n.bit()
			o.exposed |= other.bit()
		}
	}
}

func (o *oracle) noteEviction(it shard.Item) { o.evicted = max(o.evicted, it.Meta.Version) }

// noteDiskLoss lets a value be lost if its last copy was on a disk that has lost it.
func (o *oracle) noteDiskLoss(n *simNode, key []byte) {
	k := slices.IndexFunc(o.world.keys, func(other simKey) bool { return bytes.Equal(other.name, key) })
	if k < 0 {
		return
	}
	o.world.note(fmt.Sprint(n, " loses key", k, " from its disk"))
	value := &o.values[k]
	value.noteHolders(value.holders&^n.bit(), o.exposed)
	if value.holders == 0 {
		value.mustKeep = false
	}
}

func (w *world) overflows() bool { return w.backlogBytes < usualSettings.backlogBytes }

func (o *oracle) noteStall(n *simNode, length time.Duration) {
	o.awayFor[n.id] += length
	if o.awayFor[n.id] <= harmlessStall-simStep {
		return
	}
	for _, run := range o.world.runs {
		if run != n && n.believesAlive(run) {
			o.unheard[n.id] |= run.bit()
			o.exposed |= n.bit()
		}
	}
}

// noteEnd lets what a node alone had be lost if it crashed, or had nobody to hand that to.
func (o *oracle) noteEnd(n *simNode, mayLose bool) {
	if mayLose {
		o.crashed |= n.bit()
		o.excused |= n.bit()
		o.exposed |= n.bit()
		for k := range o.values {
			value := &o.values[k]
			value.noteHolders(value.holders, o.exposed)
		}
		o.markUndone(func(written *simWrite) bool { return o.isUndoneBy(n, written) })
		for _, written := range slices.Concat(slices.Concat(o.history...), slices.Concat(o.touches...)) {
			if written.node == n && o.witnesses[n.id].lastInContact-written.at < undoable {
				written.wasNeverReported = true
			}
		}
	}
}

// isUndoneBy reports whether a crash may keep a write from some of its holders for good.
func (o *oracle) isUndoneBy(n *simNode, written *simWrite) bool {
	if written.node != n {
		return false
	}
	const inFlight = 4 * simStep
	age := o.witnesses[n.id].lastRan - written.at
	wasMissed := slices.ContainsFunc(o.missed[:], func(writers runSet) bool { return writers&n.bit() != 0 })
	return age < inFlight || wasMissed && age < undoable
}

// undoUnreported is isUndoneBy for the crashes that came while a node was only a restart file.
// Like a frozen node, it has missed their last writes, and no report shows those.
func (o *oracle) undoUnreported(file *simFile) {
	o.markUndone(func(written *simWrite) bool {
		wasMissed := written.at >= file.at && o.crashed&written.node.bit() != 0
		return wasMissed && o.witnesses[written.node.id].lastRan-written.at < undoable
	})
}

func (o *oracle) markUndone(isUndone func(*simWrite) bool) {
	for k := range o.values {
		for _, written := range slices.Concat(o.history[k], o.touches[k]) {
			written.mayBeUndone = written.mayBeUndone || isUndone(written)
		}
		value := &o.values[k]
		value.mustKeep = value.mustKeep && !value.change.mayBeUndone
	}
}

// hadSuccessor reports whether a leaving node was in touch with members that meant to stay.
func (o *oracle) hadSuccessor(n *simNode) bool {
	const handover = 2 * time.Second
	return slices.ContainsFunc(o.world.nodes, func(other *simNode) bool {
		since := o.witnesses[n.id].inContactSince[other.id]
		return other.leaveStep == 0 && since != 0 && o.world.now-since > handover
	})
}

func (o *oracle) watchCustody() {
	for _, n := range o.world.nodes {
		o.evicted = max(o.evicted, n.store.Evicted())
		if o.missed[n.id]|o.unheard[n.id] == 0 {
			continue
		}
		for _, run := range o.world.runs {
			if (o.missed[n.id]|o.unheard[n.id])&run.bit() != 0 {
				o.watchWait(n, run)
			}
		}
	}
	for k := range o.values {
		o.followValue(k)
	}
}

// watchWait excuses a node that has had to wait too long for a run's changes.
func (o *oracle) watchWait(n, run *simNode) {
	hasMissed := o.missed[n.id]&run.bit() != 0
	switch {
	case hasMissed && o.world.overflows():
		o.excused |= n.bit()
	case run.process != ended && o.inContact(n, run):
		o.missed[n.id] &^= run.bit()
		o.unheard[n.id] &^= run.bit()
		o.waitedOn[n.id][run.id] = 0
	case n.runs() && !n.believesAlive(run):
		// A node that is cut off from everyone has nobody to tell it what it is missing.
		if !hasMissed || o.unheard[n.id] != 0 || n.View().Live() > 1 || o.waitedOn[n.id][run.id] > 0 {
			o.waitedOn[n.id][run.id] += simStep
		}
		if o.waitedOn[n.id][run.id] >= waitForDeparted-2*simStep {
			o.excused |= n.bit()
		}
	case n.runs() && hasMissed && n.reaches(run):
		o.waitedOn[n.id][run.id] = simStep
	}
}

func (o *oracle) followValue(k int) {
	value := &o.values[k]
	if value.mustKeep && o.mayBeEvicted(value.change.version) {
		value.mustKeep = false
	}
	if !value.mustKeep {
		return
	}
	var holders runSet
	for _, n := range o.world.nodes {
		if !n.keeps(k) {
			continue
		}
		if found := n.item(k); found.place == len(o.history[k])-1 && found.expiry == shard.Never {
			holders |= n.bit()
		}
	}
	if holders == 0 && value.holders&^o.exposed != 0 && !o.hasInheritedDoubt(value) {
		o.world.fail(fmt.Errorf("lost: the last holder of key%d has let it go", k))
	}
	value.noteHolders(holders, o.exposed)
}

func (o *oracle) mayBeEvicted(version uint64) bool { return hlc.Token(version) <= o.evicted }

// hasInheritedDoubt reports whether a value has come through a node that missed writes of a run
// that has ended. Whoever was filled from that node lacks those writes too.
func (o *oracle) hasInheritedDoubt(value *trackedValue) bool {
	var haveEnded runSet
	for _, run := range o.world.runs {
		if run.process == ended {
			haveEnded |= run.bit()
		}
	}
	return slices.ContainsFunc(o.world.runs, func(n *simNode) bool {
		return value.reliesOn&n.bit() != 0 && o.missed[n.id]&haveEnded != 0
	})
}

func (v *trackedValue) noteHolders(holders, exposed runSet) {
	v.holders = holders
	if holders&^exposed == 0 {
		v.reliesOn |= holders
	}
}

// judgeSettled requires every value that had to be kept to be on all its holders, and readable.
func (o *oracle) judgeSettled() {
	w := o.world
	for k := range o.values {
		value, latest := &o.values[k], len(o.history[k])-1
		if value.reliesOn&o.excused != 0 {
			value.mustKeep = false
		}
		value.reliesOn = 0
		o.judgeCopies(k)
		if !value.mustKeep {
			continue
		}
		view := w.nodes[0].View()
		for _, member := range view.Servers(nil, w.keys[k].position) {
			if n := w.at(view.Members[member].Addr); n.item(k).place != latest {
				w.fail(fmt.Errorf("lost: %s lacks key%d #%d", n, k, latest))
			}
		}
		for _, r := range w.routers {
			if place, _ := r.get(k); place != latest {
				w.fail(fmt.Errorf("lost: a router reads key%d as #%d, and not #%d", k, place, latest))
			}
		}
	}
	o.exposed, o.excused = 0, 0
	o.missed, o.unheard = [maxSimRuns]runSet{}, [maxSimRuns]runSet{}
	o.awayFor = [maxSimRuns]time.Duration{}
	o.waitedOn = [maxSimRuns][maxSimRuns]time.Duration{}
}

// judgeCopies requires a key's holders to agree, even on a value that need not have been kept.
func (o *oracle) judgeCopies(k int) {
	w := o.world
	view := w.nodes[0].View()
	var holders []*simNode
	newest := item{place: -1}
	for _, member := range view.Servers(nil, w.keys[k].position) {
		n := w.at(view.Members[member].Addr)
		holders = append(holders, n)
		if found := n.item(k); found.version > newest.version {
			newest = found
		}
	}
	if newest.place < 0 || newest.expiry != shard.Never {
		return
	}
	isInQuestion := func(written *simWrite) bool {
		mayBeOnSomeOnly := written.mayBeUndone || written.wasNeverReported
		return written.unordered || written.isFromAnotherCluster || mayBeOnSomeOnly && written.version >= hlc.Token(newest.version)
	}
	if slices.ContainsFunc(slices.Concat(o.history[k], o.touches[k]), isInQuestion) {
		return
	}
	for _, n := range holders {
		found := n.item(k)
		wasEvicted := found.place < 0 && o.mayBeEvicted(newest.version)
		if found.place != newest.place && !wasEvicted {
			w.fail(fmt.Errorf("lost: at rest, %s has key%d as #%d, and another holder as #%d", n, k, found.place, newest.place))
		}
	}
}
