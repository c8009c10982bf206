package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// Entry is a key's place in the store, held under its stripe's lock from
// [Store.Lock] to Unlock. It can then be used again for another key.
//
// The methods that describe, change or promote the item need Found to be true.
type Entry struct {
	stripe *stripe
	key    []byte
	hash   Hash
	ref    arena.Ref
	item   item.Item // nil if there is none
}

// Lock locks key's stripe and points e at its item, if it has a live one. The
// key is 1 to 250 bytes and must not change until Unlock; h is its Hash.
func (s *Store) Lock(e *Entry, key []byte, h Hash, now Time) {
	st := s.stripeOf(h)
	st.lock(now)
	e.stripe = st
	e.key = key
	e.hash = h
	e.ref, e.item = st.index.Find(uint64(h), key)
	if e.held() && st.deadline(e.item).passed(now) {
		e.reclaim()
	}
}

// reclaim removes the expired or dropped item that Lock found, and counts the miss.
func (e *Entry) reclaim() {
	s := e.stripe
	switch {
	case e.item.Tombstone():
	case s.dropped(e.item):
		s.counts.getDropped++
	default:
		s.counts.getExpired++
	}
	s.reclaim(e.hash, e.ref)
	e.ref, e.item = arena.Nil, nil
}

// Unlock releases the stripe.
func (e *Entry) Unlock() {
	s := e.stripe
	*e = Entry{}
	s.mu.Unlock()
}

// Found reports whether the key has an item.
func (e *Entry) Found() bool { return e.held() && !e.item.Tombstone() }

// held reports whether the key has an item or a tombstone.
func (e *Entry) held() bool { return e.ref != arena.Nil }

// Meta returns the item's metadata.
func (e *Entry) Meta() Meta { return e.stripe.meta(e.item) }

// ValueBytes returns the length of the item's value.
func (e *Entry) ValueBytes() int { return e.item.ValueBytes() }

// Band returns the item's index in Stats.Bands.
func (e *Entry) Band() int { return bandOf(e.item.Bytes()) }

// AppendValue appends a copy of the item's value to dst.
func (e *Entry) AppendValue(dst []byte) []byte { return e.item.AppendValue(&e.stripe.arena, dst) }

// AppendPieces appends the stretches of the store's own memory that hold the item's value, in
// order. They are read-only, and valid until the entry is changed or unlocked.
func (e *Entry) AppendPieces(dst [][]byte) [][]byte { return e.item.AppendPieces(&e.stripe.arena, dst) }

// Bump records a read, which sets Fetched and Accessed and delays eviction.
func (e *Entry) Bump() {
	e.item.MarkRead(uint32(e.stripe.now))
	e.stripe.promote(e.ref, e.item)
}

// Promote delays eviction without recording a read.
func (e *Entry) Promote() { e.stripe.promote(e.ref, e.item) }

// Delete removes the item, if there is one.
func (e *Entry) Delete() {
	if e.held() {
		e.stripe.remove(e.hash, e.ref)
		e.ref, e.item = arena.Nil, nil
	}
}

func (e *Entry) pointAt(r arena.Ref) { e.ref, e.item = r, e.stripe.item(r) }
