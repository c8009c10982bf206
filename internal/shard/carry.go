package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/prefetch"
)

// This file carries items from one store to another, in their order of use.

const (
	// Drain gives memory back each time that this fraction of the items has gone.
	drainSteps = 32
	// It lets the items that are left keep this many steps' worth of free cells. The emptier
	// the pages at the top are, the fewer items must move down for those to be freed.
	drainSlackSteps = 6
)

// Drain empties the store, and gives its memory back to the system as it goes. visit is given
// each live item and tombstone, with the pieces of any value that is in memory, from the most recently used to about the least.
// If it returns false, Drain stops. No other call may be running, and only Forgotten and Close may follow.
func (s *Store) Drain(now Time, visit func(it Item, value [][]byte) (more bool)) {
	var forget uint64
	for _, d := range s.drops.pending {
		forget = max(forget, d.Forget)
	}
	var totalBytes, touchedPages int
	for i := range s.stripes {
		st := &s.stripes[i]
		st.now = now
		st.latest = max(st.latest, now)
		st.forgetAll(forget)
		totalBytes += st.lru.bytes
		touchedPages = max(touchedPages, int(st.arena.LastTouched()))
	}

	var pieces [][]byte
	for step := drainSteps - 1; step >= 0; step-- {
		// The stripes take turns, so that their orders merge and their cache misses overlap.
		for left := totalBytes; left > totalBytes/drainSteps*step; {
			left = 0
			for i := range s.stripes {
				if more := s.stripes[i].drainNewest(&pieces, visit); !more {
					return
				}
				left += s.stripes[i].lru.bytes
			}
		}
		if step > 0 {
			s.releaseAbove(touchedPages * (step + drainSlackSteps) / drainSteps)
		}
	}
}

// drainNewest visits and removes the stripe's most recently used item, if it has one.
func (s *stripe) drainNewest(pieces *[][]byte, visit func(Item, [][]byte) bool) (more bool) {
	r := s.lru.head
	if r == arena.Nil {
		return true
	}
	it, h := s.item(r), Hash(s.index.HashOf(r))
	if s.deadline(it).passed(s.now) {
		s.reclaim(h, r)
		return true
	}
	*pieces = (*pieces)[:0]
	if !it.IsStub() {
		*pieces = it.AppendPieces(&s.arena, *pieces)
	}
	more = visit(s.describe(it), *pieces)
	s.remove(h, r)
	if head := s.lru.head; head != arena.Nil {
		prefetch.Lines(s.arena.Peek(s.item(head).Older(), guessedItemBytes))
		s.index.HintHome(s.index.HashOf(head))
	}
	return more
}

// releaseAbove moves the items of a draining store down into so many pages, as far as they
// fit, and gives back the memory above them.
func (s *Store) releaseAbove(pages int) {
	before, after := 0, 0
	for i := range s.stripes {
		st := &s.stripes[i]
		a := &st.arena
		before = max(before, int(a.LastTouched()))
		a.SetLimit(min(pages, a.Limit()))
		for int(a.LastTouched()) > pages && (a.CanTrim() || a.CanEvacuate()) {
			if a.CanTrim() {
				a.Trim(st.cellMoved)
			} else {
				a.Evacuate(st.cellMoved)
			}
		}
		after = max(after, int(a.LastTouched()))
	}
	for start, end := s.layout.endOfPage(after), s.layout.endOfPage(before); end > start; {
		end = s.memory.Release(start, end)
	}
}

// PutOldest is Put for an item that [Store.Drain] gave. It becomes the least recently used, and keeps its
// Accessed and Fetched. It evicts nothing, and fails with ErrNoMemory instead.
func (e *Entry) PutOldest(m Meta, value []byte) error {
	if err := e.Adopt(m, value, 1); err != nil {
		return err
	}
	e.becomeOldest(m)
	return nil
}

func (e *Entry) becomeOldest(m Meta) {
	s := e.stripe
	e.item.SetUse(uint32(min(m.Accessed, s.now)), m.Fetched)
	s.unlink(e.ref, e.item)
	s.pushTail(e.ref, e.item)
}
