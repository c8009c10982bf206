package hotset

import (
	"bytes"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/protocol"
)

// maxNearBytes bounds the values that a Set keeps.
const maxNearBytes = 64 << 20

// near is a key's place in the near cache.
type near struct {
	item           atomic.Pointer[Item] // changes under mu
	hits, hitBytes atomic.Uint64
	retired        atomic.Bool

	mu          sync.Mutex
	waiters     []func(*Item)  // a fetch is under way while there are any
	asked       time.Duration  // when the latest fetch began
	invalidated bool           // the key may have changed since that fetch began
	bypassUntil time.Duration  // until this time, readers skip the near cache
	reported    topology.Crowd // the hits that Absorbed has already returned
}

// An Item is what a fetch found, which may be nothing. It never changes.
type Item struct {
	reply        protocol.Reply
	asked, until time.Duration
}

// Reply answers a read. The caller must not change the value.
func (it *Item) Reply(now time.Duration) protocol.Reply {
	reply := it.reply
	if reply.TTL > 0 {
		reply.TTL = max(reply.TTL-int64((now-it.asked)/time.Second), 1)
	}
	return reply
}

// KeepsValues reports whether the near cache is on.
func (s *Set) KeepsValues() bool { return s.nearFor > 0 }

// NearBytes returns the size of the values that are kept.
func (s *Set) NearBytes() uint64 { return uint64(s.nearBytes.Load()) }

// Kept returns the key's item if it is here and fresh, and counts a hit.
func (k *Key) Kept(now time.Duration) *Item {
	it := k.near.item.Load()
	if it == nil || now >= it.until {
		return nil
	}
	k.near.hits.Add(1)
	k.near.hitBytes.Add(uint64(len(it.reply.Value)))
	return it
}

// Await has then called once, with the key's item or, if the caller must read the key
// itself, with nil. then must not block. If Await reports true, the caller sends
// FetchRequest to the key's owner, and passes the outcome to Fetched.
func (k *Key) Await(now time.Duration, then func(*Item)) (mustFetch bool) {
	n := &k.near
	n.mu.Lock()
	defer n.mu.Unlock()
	if it := k.Kept(now); it != nil || now < n.bypassUntil {
		then(it)
		return false
	}
	n.waiters = append(n.waiters, then)
	if len(n.waiters) > 1 {
		return false
	}
	n.asked = now
	n.invalidated = false
	return true
}

// FetchRequest asks for every field that a plain read could want, so that its reply can answer any.
func FetchRequest(key []byte) protocol.Request {
	r := protocol.Request{Op: protocol.OpGet, Key: key, Options: protocol.WantValue | protocol.WantCAS | protocol.Base64Key}
	r.AskFor("fct")
	return r
}

// GiveBackRequest returns the right to refill a stale item, which a fetch can win but only a
// client can use. It leaves the item stale, for the next reader to win.
func GiveBackRequest(key []byte, won *protocol.Reply) protocol.Request {
	return protocol.Request{
		Op: protocol.OpDelete, Dialect: protocol.Meta, Key: key, CAS: won.CAS,
		Options: protocol.Invalidate | protocol.CompareCAS | protocol.Base64Key,
	}
}

// Fetched ends a fetch. It copies the reply.
func (k *Key) Fetched(reply *protocol.Reply) {
	n := &k.near
	n.mu.Lock()
	defer n.mu.Unlock()
	k.dropLocked()
	var it *Item
	switch {
	case reply.Err != "" || n.invalidated:
		// The fetch failed, or a waiter may have written the key since it began. Each
		// waiter reads the key itself.
	case reply.Stale || reply.Promised || reply.Won:
		// The item is being refilled. The owner gives each reader a different answer, so
		// no one answer can be kept.
		n.bypassUntil = n.asked + k.set.nearFor
	default:
		it = &Item{reply: *reply, asked: n.asked, until: n.asked + k.set.nearFor}
		it.reply.Value = bytes.Clone(reply.Value)
		it.reply.Fetched = true
		k.keepLocked(it)
		n.hits.Add(uint64(len(n.waiters) - 1))
	}
	for _, then := range n.waiters {
		then(it)
	}
	n.waiters = nil
}

func (k *Key) keepLocked(it *Item) {
	if ttl := it.reply.TTL; ttl >= 0 {
		// A TTL counts whole seconds, and the first of them may be almost over.
		it.until = min(it.until, it.asked+time.Duration(ttl-1)*time.Second)
	}
	if it.reply.Status != protocol.OK || k.near.retired.Load() {
		return
	}
	size := int64(len(it.reply.Value))
	total := k.set.nearBytes.Add(size)
	if total > maxNearBytes {
		k.set.nearBytes.Add(-size)
		k.near.bypassUntil = it.until
		return
	}
	k.near.item.Store(it)
}

func (k *Key) dropLocked() {
	if it := k.near.item.Swap(nil); it != nil {
		k.set.nearBytes.Add(-int64(len(it.reply.Value)))
	}
}

// Invalidate drops the kept value, and the result of any fetch that is under way, because
// the key may have changed.
func (k *Key) Invalidate() {
	if k.set.KeepsValues() {
		k.near.mu.Lock()
		defer k.near.mu.Unlock()
		k.near.invalidated = true
		k.near.bypassUntil = 0
		k.dropLocked()
	}
}

// InvalidateAll invalidates every key, for when any of them may have changed.
func (s *Set) InvalidateAll() { s.InvalidatePrefix("") }

// InvalidatePrefix invalidates every key that starts with a prefix.
func (s *Set) InvalidatePrefix(prefix string) {
	for name, k := range s.All() {
		if strings.HasPrefix(name, prefix) {
			k.Invalidate()
		}
	}
}

// Absorbed returns the reads that were served here since the last call. Unless the
// owners hear of them, they take a key that is kept here for one that has cooled.
func (s *Set) Absorbed() (crowds []topology.Crowd) {
	for name, k := range s.All() {
		n := &k.near
		n.mu.Lock()
		if reads, size := n.hits.Load(), n.hitBytes.Load(); reads != n.reported.Reads {
			crowds = append(crowds, topology.Crowd{Key: []byte(name), Reads: reads - n.reported.Reads, Bytes: size - n.reported.Bytes})
			n.reported.Reads, n.reported.Bytes = reads, size
		}
		n.mu.Unlock()
	}
	return crowds
}
