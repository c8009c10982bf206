package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// deadline is the last second in which an item is alive, which is its expiry less one. The
// subtraction wraps Never round to the greatest deadline, and leaves zero free for dropped
// items, so one comparison tells whether any item is dead.
type deadline uint32

const (
	longAgo   deadline = 0
	endOfTime deadline = 1<<32 - 1 // a new arena page starts with this as its note
)

func (d deadline) passed(now Time) bool { return Time(d) < now }

func (s *stripe) deadline(it item.Item) deadline {
	if s.dropped(it) {
		return longAgo
	}
	return deadline(it.Expiry() - 1)
}

// work measures time under a lock without a clock. One unit is a look at the
// next cell or page record, about 10 ns.
type work int

const (
	floorWork  work = 1    // the cost of looking up a key among the prefixes that were dropped
	relinkWork work = 16   // the cost of removing or moving an item: its bucket and two neighbours
	extentWork work = 8    // the cost of freeing a page of a large value
	pageWork   work = 128  // the cost of copying a page
	stepWork   work = 2048 // about what one step does before it releases the lock
)

func (s *stripe) removalWork(it item.Item) work {
	if n := it.ExtentBytes(); n > 0 {
		return relinkWork + work(1+n/s.arena.Classes().PageBytes())*extentWork
	}
	return relinkWork
}

// sweepState is a pass over a stripe's pages, in order.
//
// The arena keeps one word for us with each page, called its note. We store in it a lower
// bound on the deadlines of the page's items, so that a pass can skip pages with nothing
// due. A write can only lower a bound. A pass raises it, by working it out afresh from the
// items.
type sweepState struct {
	due     deadline   // a lower bound on every deadline in the stripe
	passDue deadline   // the same for the items that this pass has gone by
	page    arena.Page // the page being swept, or zero between passes
	cell    int        // the next cell; in mid-page, the note covers only the cells before it

	// The notes know nothing of a Drop, so the first pass that starts after one looks at every
	// item. passSerial is the latest Drop when this pass began, and sweptSerial the same for
	// the last pass that ended.
	passSerial, sweptSerial uint64
	// findsLittle means that such a pass is spending most of its time on live items.
	findsLittle bool
}

func (w *sweepState) trustsNotes() bool { return w.passSerial == w.sweptSerial }

// noteItem makes sure that a sweep will come to an item once it is dead.
func (s *stripe) noteItem(r arena.Ref, it item.Item) {
	if s.dropped(it) {
		// The item may lie behind the pass after which its Drop ends, and must stay dead then.
		it.SetExpiry(uint32(longAgo) + 1)
	}
	s.noteDeadline(r, deadline(it.Expiry()-1))
}

// noteDeadline lowers the bounds of the stripe and of r's page to cover the deadline d.
func (s *stripe) noteDeadline(r arena.Ref, d deadline) {
	if d == endOfTime {
		return
	}
	s.sweep.due = min(s.sweep.due, d)
	s.sweep.passDue = min(s.sweep.passDue, d)
	if p := s.arena.PageOf(r); uint32(d) < s.arena.Note(p) {
		s.arena.SetNote(p, uint32(d))
	}
}

// Sweep takes one small step, of some tens of microseconds, towards reclaiming
// expired and dropped items. It returns false once nothing is due. Only one
// goroutine may call it at a time.
//
// While the store is above the bound from SetMemoryBytes, Sweep also takes such a step
// towards that bound in every stripe. When there is nothing else to do, it moves memory that
// large values have filled into huge pages, in steps of about a millisecond.
func (s *Store) Sweep(now Time) (more bool) {
	shrinking := s.shrink(now)
	for range s.stripes {
		if s.nextSweep == 0 {
			s.endDrops(now)
		}
		st := &s.stripes[s.nextSweep]
		s.nextSweep = (s.nextSweep + 1) % len(s.stripes)
		st.lock(now)
		due := st.sweep.due.passed(now)
		if due {
			st.sweepStep()
		}
		st.mu.Unlock()
		if due {
			return true
		}
	}
	return shrinking || s.huge.collapseStep()
}

// sweepStep carries the pass on for about stepWork, and returns how many items
// it reclaimed.
func (s *stripe) sweepStep() (reclaimed int) {
	w := &s.sweep
	if w.page == 0 {
		w.page = 1
		w.passDue = endOfTime
		w.passSerial = s.drops.serial
	}
	var looking, removing work
	for ; looking+removing < stepWork; looking++ {
		if w.page > s.arena.LastTouched() {
			s.endPass()
			return reclaimed
		}
		r := s.nextToSweep()
		if r == arena.Nil {
			continue
		}
		it := s.item(r)
		if it.Version() < s.drops.highest {
			looking += floorWork
		}
		switch d := s.deadline(it); {
		case !d.passed(s.now):
			s.noteDeadline(r, d)
		case r == s.pinned:
			s.noteItem(r, it)
		default:
			removing += s.removalWork(it)
			s.reclaim(Hash(s.index.HashOf(r)), r)
			reclaimed++
		}
	}
	w.findsLittle = !w.trustsNotes() && looking > removing
	return reclaimed
}

func (s *stripe) endPass() {
	w := &s.sweep
	w.page = 0
	w.cell = 0
	w.due = w.passDue
	w.sweptSerial = w.passSerial
	if hasNewDrops := w.sweptSerial < s.drops.serial; hasNewDrops {
		w.due = longAgo
	} else {
		w.findsLittle = false
	}
}

// nextToSweep advances by one cell or one page, and returns the item there, if
// any. The page may have been freed and reused since the last call; that is
// harmless, as each item put on it since has noted its own deadline.
func (s *stripe) nextToSweep() arena.Ref {
	w, a := &s.sweep, &s.arena
	if !a.PageClass(w.page).IsItem() || w.cell >= a.Carved(w.page) {
		w.page++
		w.cell = 0
		return arena.Nil
	}
	if w.cell == 0 {
		if bound := deadline(a.Note(w.page)); !bound.passed(s.now) && w.trustsNotes() {
			w.passDue = min(w.passDue, bound)
			w.page++
			return arena.Nil
		}
		a.SetNote(w.page, uint32(endOfTime))
	}
	w.cell++
	return a.Cell(w.page, w.cell-1)
}

// reclaim removes an expired or dropped item.
func (s *stripe) reclaim(h Hash, r arena.Ref) {
	it := s.item(r)
	if !it.Tombstone() {
		band := &s.bands[bandOf(it.Bytes())]
		band.reclaimed++
		if !it.Fetched() && !s.dropped(it) {
			band.expiredUnfetched++
		}
	}
	s.forget(h, it.Version())
	s.remove(h, r)
}
