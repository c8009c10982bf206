package server

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/flashtier"
)

// prepare decides what is to be done with r. If that depends on r's key, it leaves the key
// locked in the worker's entry, so that the decision still holds when it is acted on.
func (b *batch) prepare(r *protocol.Request, hash shard.Hash) (next step, isLocked bool) {
	switch l := b.client.link; {
	case b.conn.Backlogged():
		return waitFor(forBacklog), false
	case l != nil && l.refuses(r):
		return refuseWith(notReady), false
	case !r.Op.Keyed():
		return runOn(item{}), false
	case r.Op == protocol.OpStore:
		b.node.store.Reserve(hash, len(r.Value)+b.rest.Bytes, b.now.Seconds)
	}
	b.node.store.Lock(&b.entry, r.Key, hash, b.now.Seconds)

	state, isDecided := presenceIn(&b.entry), true
	if b.isReplicated {
		state, isDecided = b.replicas.judge(&b.entry, r, hash, b.now.Elapsed, b.terms)
	}
	switch {
	case !isDecided:
		return waitFor(forGate), true
	case r.WaitMillis > 0 && b.shouldSleep(r, state):
		return waitFor(forPromise), true
	case state == inDoubt && needsItem(r):
		return refuseWith(b.refusalInDoubt()), true
	case state != present || !flashtier.UsesValue(r):
		return runOn(item{presence: state}), true
	}

	// A value takes room if it is to be sent, or if it has to be read from flash.
	place, isOnFlash := b.entry.OnDisk()
	takesRoom := r.Op == protocol.OpGet || isOnFlash
	switch {
	case takesRoom && b.conn.RoomFor(b.entry.ValueBytes()) != netloop.Granted:
		return waitFor(forRoom), true
	case isOnFlash:
		return b.prepareOnFlash(r, place), true
	}
	return runOn(item{presence: present}), true
}

// prepareOnFlash is the end of prepare for a request that needs the value at a place on flash.
func (b *batch) prepareOnFlash(r *protocol.Request, place uint64) step {
	e := b.client
	if e.reads == nil {
		e.reads = b.node.flash.NewReads(&b.flash, b.conn, e.wakeSoon)
	}
	value, result := e.reads.Fetch(r.Key, place, b.entry.ValueBytes(), b.now.Elapsed, e.link.lease())
	switch result {
	case flashtier.AtHand:
		return runOn(item{presence: present, fetched: value})
	case flashtier.Pending:
		return waitFor(forFlash)
	case flashtier.Late:
		return withoutValue(r, valueLate)
	default:
		if isAbsent := b.replicas.noteLoss(&b.entry, r.Key); isAbsent {
			return runOn(item{presence: absent})
		}
		return withoutValue(r, valueLost)
	}
}

// withoutValue is the step for a request that needs a value which exists, and which it cannot have.
// A read misses and a write is refused, and neither changes anything.
//
// A read's new TTL is not applied either. The client is told of a miss, so it takes its touch
// to have failed. One that reads with a negative TTL would destroy a value that nobody has seen.
func withoutValue(r *protocol.Request, why refusal) step {
	if r.Op == protocol.OpGet {
		return step{decision: decision{verb: miss}}
	}
	return refuseWith(why)
}

// shouldSleep reports whether r is to wait for another client to fill its key.
func (b *batch) shouldSleep(r *protocol.Request, state presence) bool {
	slept := b.client.waiting.sleep
	switch {
	case b.conn.HungUp():
		if slept != nil {
			// The client has gone, so it must not win the right to fill the key.
			r.Options &^= protocol.Vivify
		}
		return false
	case b.conn.HoldsUpOthers():
		return false
	case state != present || promiseLeft(&b.entry, b.now.Elapsed) <= 0:
		return false
	case slept != nil && b.now.Elapsed >= slept.deadline:
		b.Counters.Inc(stats.WaitTimeouts)
		return false
	}
	return true
}

// promiseLeft returns how much longer a client has to fill a locked entry. It returns 0
// unless the entry is an empty item that some client has promised to fill.
func promiseLeft(entry *shard.Entry, now time.Duration) time.Duration {
	if !entry.Found() || entry.ValueBytes() > 0 {
		return 0
	}
	meta := entry.Meta()
	switch {
	case meta.Marks&mark.Promised == 0:
		return 0
	case meta.Expiry == shard.Never:
		return math.MaxInt64
	default:
		return time.Duration(meta.Expiry)*time.Second - now
	}
}

// needsItem reports whether a request's effect depends on what the key holds.
func needsItem(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpStore:
		return r.Mode != protocol.ModeSet || r.Has(protocol.CompareCAS)
	case protocol.OpDelete:
		return r.Has(protocol.CompareCAS | protocol.Invalidate | protocol.KeepItem)
	default:
		return r.Op == protocol.OpCount || r.Op == protocol.OpTouch
	}
}

// refusalInDoubt is for a write that depends on an item that is in doubt. On a link,
// only this key's range is in doubt, so the link stays usable and the router or client
// tries the key's next holder.
func (b *batch) refusalInDoubt() refusal {
	if b.isOnLink {
		return catchingUp
	}
	return notReady
}
