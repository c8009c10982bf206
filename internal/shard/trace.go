package shard

import "slices"

// This file remembers by name the keys that have gone most recently. On a busy store every
// group of keys has just lost one, so the group's version alone would make any write that was
// a millisecond on its way look older than what may have been forgotten.
//
// More tombstones would not do instead. They take memory from the items, and an item that
// expires or is evicted goes when there is no memory for one.

// A trace is the version that a key had when it went.
type trace struct {
	hash    Hash
	version uint64
}

// A traceGroup has the traces of the keys that share a slot of forgotten versions.
type traceGroup struct {
	recent []trace // a ring, once it is full
	oldest int     // its place in recent
	older  uint64  // the highest version among the traces that have made way for those
}

// traces is a stripe's groups. The zero value keeps no traces.
type traces struct {
	groups   []traceGroup
	perGroup int
	// floor is a version that any key may have had, whatever its trace says.
	floor uint64
}

// newTraces returns room for about so many traces. Their memory is taken as they come.
func newTraces(count int) traces {
	if count == 0 {
		return traces{}
	}
	return traces{groups: make([]traceGroup, forgottenSlots), perGroup: max(count/forgottenSlots, 1)}
}

func (t *traces) add(h Hash, version uint64) {
	if t.groups == nil {
		return
	}
	group := &t.groups[h%forgottenSlots]
	if len(group.recent) < t.perGroup {
		group.recent = append(group.recent, trace{h, version})
		return
	}
	group.older = max(group.older, group.recent[group.oldest].version)
	group.recent[group.oldest] = trace{h, version}
	group.oldest++
	if group.oldest == t.perGroup {
		group.oldest = 0
	}
}

// Trace is Latest for a caller that will spend a search on a closer answer. It is also exact for
// a key that is among the last Options.Traces to have gone. For any other key without an item or
// tombstone, the bound leaves those keys out.
func (e *Entry) Trace() (version uint64, exact bool) {
	t := &e.stripe.traces
	if e.held() || t.groups == nil {
		return e.Latest()
	}
	group := &t.groups[e.hash%forgottenSlots]
	newestFirst := [...][]trace{group.recent[:group.oldest], group.recent[group.oldest:]}
	for _, part := range newestFirst {
		for _, found := range slices.Backward(part) {
			if found.hash == e.hash {
				return max(found.version, t.floor), found.version >= t.floor
			}
		}
	}
	return max(group.older, t.floor), false
}
