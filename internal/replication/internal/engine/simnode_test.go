package engine

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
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
	disk    simDisk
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
	n.store.Sweep(seconds(n.now()))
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
	version uint64
	expiry  shard.Time
	isStray bool
}

func (n *simNode) item(k int) item {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	if !e.Found() || n.Gate().Hides(n.world.keys[k].name, e.Meta().Version) {
		return item{place: -1}
	}
	var space [simValueBytes]byte
	var value []byte
	if at, isOnDisk := e.OnDisk(); isOnDisk {
		value = n.disk.values[at]
	} else {
		value = e.AppendValue(space[:0])
	}
	place := int(binary.LittleEndian.Uint32(value))
	meta := e.Meta()
	return item{place, meta.Version, meta.Expiry, meta.Marks&mark.Stray != 0}
}

// access returns what the node would do with a request for a key.
func (n *simNode) access(k int) Access {
	if access := n.Gate().Access(n.now()); access != Open {
		return access
	}
	return n.Gate().KeyAccess(n.world.keys[k].name, n.now())
}

// A change is a set or a delete.
type change struct {
	value   []byte
	ttl     time.Duration // zero for none
	deletes bool
	onLink  bool
}

// write carries out a change, and returns its version.
func (n *simNode) write(key []byte, c change) uint64 {
	var e shard.Entry
	n.store.Lock(&e, key, n.store.Hash(key), seconds(n.now()))
	defer e.Unlock()
	latest, _ := e.Latest()
	meta := shard.Meta{Version: n.clock.Next(n.now(), latest)}
	if c.ttl != 0 {
		meta.Expiry = seconds(n.now() + c.ttl)
	}
	if c.deletes {
		Bury(&e, meta.Version, seconds(n.now()))
	} else if err := e.Put(meta, c.value); err != nil {
		panic(err)
	}
	if c.onLink {
		n.journal.ChangedOnLink(key, meta.Version)
	} else {
		n.journal.Changed(key, meta.Version)
	}
	return meta.Version
}

// touch takes an item's TTL away without giving it a new token, and returns its version.
func (n *simNode) touch(k int) uint64 {
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	meta := e.Meta()
	meta.Version = hlc.Revise(meta.Version)
	meta.Expiry = shard.Never
	if err := e.SetMeta(meta); err != nil {
		panic(err)
	}
	n.journal.Changed(n.world.keys[k].name, meta.Version)
	return meta.Version
}

// flushAll carries out a flush_all with no delay, and returns its version.
func (n *simNode) flushAll() uint64 {
	issued := n.clock.Next(n.now(), 0)
	n.store.DropBefore(issued)
	n.Flushed(hlc.Flushes{Floor: issued, Issued: issued, Due: issued}, n.now())
	return issued
}

func (n *simNode) takeFlushAll(flushes hlc.Flushes) {
	n.store.DropBefore(flushes.Floor)
	n.world.oracle.noteFlush(n, "", flushes.Floor)
}
