package engine

import (
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// This file is the traffic of other keys than those that the oracle follows. It takes the
// stores past their room for tombstones, traces and items.

// A bustle is a kind of such traffic.
type bustle uint8

const (
	quiet    bustle = iota
	deleting        // more keys than there is room for tombstones
	expiring        // items that last for a second or two
	crowding        // values that fill the stores, and are evicted
	bustleKinds
)

// perStep is enough for the bustle to reach its bound within about ten seconds.
func (b bustle) perStep() int { return [bustleKinds]int{deleting: 8, expiring: 4, crowding: 1}[b] }

var crowdingValue = make([]byte, 1<<10)

// bustleOn writes some new keys through a router.
func (w *world) bustleOn(r *simRouter, kind bustle) {
	for range kind.perStep() {
		w.otherKeys++
		key := strconv.AppendInt([]byte("other"), w.otherKeys, 10)
		n := r.firstServer(ring.Position(key))
		if n == nil {
			continue
		}
		switch kind {
		case deleting:
			n.write(key, change{deletes: true, onLink: true})
		case expiring:
			n.write(key, change{value: []byte("v"), ttl: time.Second, onLink: true})
		default:
			n.write(key, change{value: crowdingValue, onLink: true})
		}
		w.oracle.noteWriter(n)
	}
}

// firstServer returns the node that would take a write at once, or nil.
func (r *simRouter) firstServer(position uint32) *simNode {
	if r.view == nil {
		return nil
	}
	for _, i := range r.view.Servers(nil, position) {
		m := r.view.Members[i]
		n := r.nodeOf(m)
		if n != nil && r.doubts[m.Boot] == nil && n.Gate().Access(n.now()) == Open && !n.Gate().SteppedAside() {
			return n
		}
	}
	return nil
}

// forgetOtherKeys does what the end of very many other keys would, at some age. The store then has
// no traces from before that, and takes each absent key to have had such a version.
func (n *simNode) forgetOtherKeys(age time.Duration) {
	if n.now() > age {
		n.store.Forget(n.clock.At(n.now() - age))
	}
}

func (n *simNode) evict(k int) {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	if e.Found() {
		e.Evict()
	}
}
