package shard

import (
	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
)

// deadline is the last second in which an item is alive. It is the expiry less
// one, so Never wraps to the greatest, and a dropped item can have the least.
type deadline uint32

const (
	longAgo   deadline = 0
	endOfTime deadline = 1<<32 - 1 // also the note on a new arena page
)

func (d deadline) passed(now Time) bool { return Time(d) < now }

func (s *stripe) dropped(it item.Item) bool { return it.Version() < s.floor }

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
	relinkWork work = 16 // to remove or move an item: its bucket and two neighbours
	extentWork work = 8  // to free a page of a large value
	stepWork   work = 2048
)

func (s *stripe) removalWork(it item.Item) work {
	if n := it.ExtentBytes(); n > 0 {
		return relinkWork + work(1+n/s.arena.Classes().PageBytes())*extentWork
	}
	return relinkWork
}

// sweepState is a pass over a stripe's pages, in order.
//
// Each page's arena note is a lower bound on the deadlines of its items, so a
// pass skips pages with nothing due. Writes only lower bounds; a pass raises
// them by working them out afresh.
type sweepState struct {
	due     deadline   // lower bound for the stripe
	passDue deadline   // lower bound for all that this pass has passed
	page    arena.Page // zero between passes
	cell    int        // the page's note does not yet cover cells from here on, unless zero
	dropped bool       // the floor rose, so this pass cannot trust notes
}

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

// DropBefore removes every item whose Version is below version, including any
// stored later. Readers miss them at once. Their memory, and their part in
// Stats, goes as they are swept. A lower version than before changes nothing.
func (s *Store) DropBefore(version uint64) {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		if version > st.floor {
			st.floor = version
			st.sweep = sweepState{due: longAgo, dropped: true}
		}
		st.mu.Unlock()
	}
}

// Sweep takes one small step, of some tens of microseconds, towards reclaiming
// expired and dropped items. It returns false once nothing is due. Only one
// goroutine may call it at a time.
func (s *Store) Sweep(now Time) (more bool) {
	for range s.stripes {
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
	return false
}

// sweepStep carries the pass on for about stepWork, and returns how many items
// it reclaimed.
func (s *stripe) sweepStep() (reclaimed int) {
	w := &s.sweep
	if w.page == 0 {
		w.page, w.passDue = 1, endOfTime
	}
	for done := work(0); done < stepWork; done++ {
		if w.page > s.arena.LastTouched() {
			*w = sweepState{due: w.passDue}
			break
		}
		r := s.nextToSweep()
		if r == arena.Nil {
			continue
		}
		it := s.item(r)
		if d := s.deadline(it); !d.passed(s.now) || r == s.pinned {
			s.noteDeadline(r, d)
			continue
		}
		done += s.removalWork(it)
		s.reclaim(Hash(s.index.HashOf(r)), r)
		reclaimed++
	}
	return reclaimed
}

// nextToSweep advances by one cell or one page, and returns the item there, if
// any. The page may have been freed and reused since the last call; that is
// harmless, as each item put on it since has noted its own deadline.
func (s *stripe) nextToSweep() arena.Ref {
	w, a := &s.sweep, &s.arena
	if !a.PageClass(w.page).IsItem() || w.cell >= a.Carved(w.page) {
		w.page, w.cell = w.page+1, 0
		return arena.Nil
	}
	if w.cell == 0 {
		if bound := deadline(a.Note(w.page)); !bound.passed(s.now) && !w.dropped {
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
