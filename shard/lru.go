package shard

import (
	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
)

// An epoch ends once an eighth of the stripe's bytes have been put at the head,
// so an item stamped with the current epoch is within the newest eighth. It is
// measured in bytes because bytes are what push an item towards the tail.
const epochsPerList = 8

// lru is one list of all a stripe's items, whatever their size.
type lru struct {
	head, tail arena.Ref // newest and oldest
	bytes      int       // of all items
	epochBytes int       // put at the head in this epoch
	epoch      uint8
}

// setOlder sets r's link towards the tail. Nil stands before the head.
func (s *stripe) setOlder(r, older arena.Ref) {
	if r == arena.Nil {
		s.lru.head = older
	} else {
		s.item(r).SetOlder(older)
	}
}

// setNewer sets r's link towards the head. Nil stands after the tail.
func (s *stripe) setNewer(r, newer arena.Ref) {
	if r == arena.Nil {
		s.lru.tail = newer
	} else {
		s.item(r).SetNewer(newer)
	}
}

func (s *stripe) unlink(it item.Item) {
	newer, older := it.Newer(), it.Older()
	s.setOlder(newer, older)
	s.setNewer(older, newer)
}

func (s *stripe) pushHead(r arena.Ref, it item.Item) {
	l := &s.lru
	l.epochBytes += it.Bytes()
	it.SetEpoch(l.epoch)
	it.SetNewer(arena.Nil)
	it.SetOlder(l.head)
	s.setNewer(l.head, r)
	l.head = r
	if l.epochBytes*epochsPerList > l.bytes {
		l.epoch++
		l.epochBytes = 0
	}
}

// promote moves an item to the head unless it is near it already.
//
// Epochs wrap, so one in 256 items that sat through 32 turnovers of the list
// looks new, until the epoch ends. The tail, which has no time to wait, is
// never believed.
func (s *stripe) promote(r arena.Ref, it item.Item) {
	if it.Epoch() == s.lru.epoch && r != s.lru.tail {
		return
	}
	s.unlink(it)
	s.pushHead(r, it)
}
