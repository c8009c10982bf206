package engine

import (
	"fmt"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// The simulation runs real engines on real stores. This file is the rest of a node: what
// the server does with the engine's gate and journal, and how it leaves.

var simPolicy = hotkey.Policy{Rate: 1000, Bandwidth: 1e9, Copies: 3, Lease: 2 * time.Second}

// simFeedNotice is how long a leaving node lets the news spread, before and after it steps aside.
const simFeedNotice = 200 * time.Millisecond

// A simKey is a key with its ring position.
type simKey struct {
	name     []byte
	position uint32
}

func makeKeys(count int) (keys []simKey) {
	for i := range count {
		name := fmt.Append(nil, "key", i)
		keys = append(keys, simKey{name, ring.Position(name)})
	}
	return keys
}

// What a node's process is doing.
type process uint8

const (
	running process = iota
	frozen
	ended
)

// A simNode is one run of a node.
type simNode struct {
	*Engine
	world   *world
	id      int // its place among all the runs that there have been
	self    topology.Member
	store   *shard.Store
	clock   *hlc.Clock
	journal *Journal
	hashes  []shard.Hash        // by key
	readers map[string][]string // of hot keys, as its feed has them

	process  process
	bootAt   time.Duration
	frozenAt time.Duration
	side     int // nodes on one side of a partition reach each other
	// feed is nil until the node has first been ready.
	feed *topology.View

	leaveStep int // zero unless it has been told to stop
	leaveAt   time.Duration

	network nodeNetwork
}

func (n *simNode) String() string { return fmt.Sprintf("%s/%d", n.self.Addr, n.id) }

func (n *simNode) runs() bool { return n.process == running }

// now is the node's own time, which starts at one second as the store's does.
func (n *simNode) now() time.Duration { return n.world.now - n.bootAt + time.Second }

// advance is one of the cluster's rounds.
func (n *simNode) advance() {
	const maxSteps = 5
	for range maxSteps {
		if more := n.Advance(n.now()); !more {
			break
		}
	}
	if len(n.world.oracle.flushes) > 0 {
		n.store.Sweep(seconds(n.now()))
	}
	if n.feed != nil || n.State() != topology.Joining {
		n.feed = n.View()
	}
}

// stepLeave takes the steps of a graceful stop, and reports when the process may end.
func (n *simNode) stepLeave() (done bool) {
	isDue := n.world.now >= n.leaveAt+simFeedNotice
	var mayGoOn bool
	switch n.leaveStep {
	case 1:
		n.Leave(n.now())
		mayGoOn = true
	case 2:
		mayGoOn = n.HandedOver(n.now())
	case 3, handedOver:
		mayGoOn = isDue
	case 4:
		n.StepAside(n.now())
		mayGoOn = n.Gate().SteppedAside() && n.HandedOver(n.now())
	case portClosed:
		return n.Drained(n.now())
	}
	if mayGoOn {
		n.leaveStep++
		n.leaveAt = n.world.now
	}
	if mayGoOn && n.leaveStep == handedOver {
		n.world.oracle.noteEnd(n, !n.world.oracle.hadSuccessor(n))
	}
	return false
}

const (
	// handedOver is the step of a leave from which the node's items are no longer counted on.
	handedOver = 5
	// portClosed is the one from which it takes no requests.
	portClosed = 6
)

func (n *simNode) takesRequests() bool { return n.runs() && n.leaveStep < portClosed }

func (n *simNode) lock(e *shard.Entry, k int) {
	n.store.Lock(e, n.world.keys[k].name, n.hashes[k], seconds(n.now()))
}

// An item is what a node has for a key. A set's value is its place in the key's history.
type item struct {
	place   int // -1 for none
	isStray bool
}

func (n *simNode) item(k int) item {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	if !e.Found() || n.Gate().Hides(n.world.keys[k].name, e.Meta().Version) {
		return item{place: -1}
	}
	var space [8]byte
	place, _ := strconv.Atoi(string(e.AppendValue(space[:0])))
	return item{place, e.Meta().Marks&mark.Stray != 0}
}

// access returns what the node would do with a request for a key.
func (n *simNode) access(k int) Access {
	if access := n.Gate().Access(n.now()); access != Open {
		return access
	}
	return n.Gate().KeyAccess(n.world.keys[k].name, n.now())
}

// write carries out a set or a delete, and returns its version.
func (n *simNode) write(k, place int, deletes, onLink bool) uint64 {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	latest, _ := e.Latest()
	version := n.clock.Next(n.now(), latest)
	if deletes {
		Bury(&e, version, seconds(n.now()))
	} else if err := e.Put(shard.Meta{Version: version}, strconv.AppendInt(nil, int64(place), 10)); err != nil {
		panic(err)
	}
	if onLink {
		n.journal.ChangedOnLink(n.world.keys[k].name, version)
	} else {
		n.journal.Changed(n.world.keys[k].name, version)
	}
	return version
}

func (n *simNode) evict(k int) {
	var e shard.Entry
	n.lock(&e, k)
	e.Forget(0)
	e.Unlock()
}

// forgetOtherKeys does what the eviction or expiry of other keys would, at some age. The store
// remembers those by groups of keys, so it takes each absent key to have had such a version.
func (n *simNode) forgetOtherKeys(age time.Duration) {
	var e shard.Entry
	for k := range n.world.keys {
		n.lock(&e, k)
		if _, exact := e.Latest(); !exact && n.now() > age {
			e.Forget(n.clock.At(n.now() - age))
		}
		e.Unlock()
	}
}

// touch changes an item as a new TTL does, without giving it a new token.
func (n *simNode) touch(k int) {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	meta := e.Meta()
	meta.Version = hlc.Revise(meta.Version)
	if err := e.SetMeta(meta); err != nil {
		panic(err)
	}
	n.journal.Changed(n.world.keys[k].name, meta.Version)
}
