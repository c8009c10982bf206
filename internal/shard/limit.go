package shard

import (
	"fmt"
	"sync"
)

// minStripePages leaves a stripe room for its index and for a few items, however short
// the longest value is.
const minStripePages = 64

// memoryLimit is the progress of a store towards a limit that SetMemoryBytes gave it.
type memoryLimit struct {
	// mu is taken before a stripe's lock. It keeps the limit from rising while the memory
	// above it is being released.
	mu          sync.Mutex
	pages       int  // how many pages each stripe is to have
	pending     bool // a stripe is above the limit, or memory is still to be released
	residentEnd int  // the mapping may be resident up to here from pages that were trimmed
}

// SetMemoryBytes changes the bound on the store's memory. It can be no more than
// Options.MemoryBytes, and must leave each stripe room for two of the longest values.
//
// A higher bound holds at once. [Store.Sweep] works towards a lower one: it evicts items,
// and gives their memory back to the system. Under NoEviction it waits for items to go,
// and writes that need more memory fail meanwhile.
func (s *Store) SetMemoryBytes(bytes int64) error {
	l, options := s.layout, s.stripes[0].options
	stripeBytes := max(2*options.MaxValueBytes, minStripePages*l.pageBytes)
	least := min(int64(l.stripes)*int64(stripeBytes), options.MemoryBytes)
	if bytes < least || bytes > options.MemoryBytes {
		return fmt.Errorf("shard: memory of %d bytes is not between %d and %d", bytes, least, options.MemoryBytes)
	}
	pages := min(layoutOfRows(int(bytes)/l.rowBytes(), l.stripes, l.pageBytes).pages, l.pages)

	s.limit.mu.Lock()
	defer s.limit.mu.Unlock()
	s.limit.pages = pages
	s.limit.pending = true
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		// If a stripe that evicts got a lower limit at once, its next write would evict
		// all of the excess under one hold of the lock.
		if pages > st.arena.Limit() || options.NoEviction {
			st.setPageLimit(pages)
		}
		st.mu.Unlock()
	}
	return nil
}

func (s *stripe) setPageLimit(pages int) {
	s.arena.SetLimit(pages)
	s.lru.bytesPerEpoch = pages * s.arena.Classes().PageBytes() / epochsPerStripe
}

// shrink takes a step towards the limit in each stripe. Once they have done what they can,
// it releases some of the memory above them. It reports whether it found work to do.
func (s *Store) shrink(now Time) (worked bool) {
	limit := &s.limit
	limit.mu.Lock()
	defer limit.mu.Unlock()
	if !limit.pending {
		return false
	}
	keptPages := limit.pages
	for i := range s.stripes {
		st := &s.stripes[i]
		st.lock(now)
		limit.residentEnd = max(limit.residentEnd, s.layout.endOfPage(int(st.arena.LastTouched())))
		if st.shrinkStep(limit.pages) > 0 {
			worked = true
		}
		keptPages = max(keptPages, int(st.arena.LastTouched()))
		st.mu.Unlock()
	}
	if worked {
		return true
	}
	// Every stripe has its new limit now, so none will touch a page above keptPages.
	if keptEnd := s.layout.endOfPage(keptPages); limit.residentEnd > keptEnd {
		limit.residentEnd = s.memory.Release(keptEnd, limit.residentEnd)
		return true
	}
	limit.pending = keptPages > limit.pages
	return false
}

// shrinkStep does about stepWork towards using only the first so many pages, and returns
// the work done. It lowers the arena's limit as pages come free, and then moves cells down.
func (s *stripe) shrinkStep(pages int) (done work) {
	a := &s.arena
	sweeps := maxFruitlessSweeps
	for done < stepWork {
		switch {
		case a.Limit() > pages && a.FreePages() > s.spill.sparePages:
			s.setPageLimit(max(pages, a.Limit()-a.FreePages()+s.spill.sparePages))
			done++
		case a.Limit() == pages && a.CanTrim():
			done += pageWork + work(a.Trim(s.cellMoved))*relinkWork
		case a.Limit() > pages || int(a.LastTouched()) > pages:
			step := s.freeSome(&sweeps)
			if step == 0 {
				return done
			}
			done += step
		default:
			return done
		}
	}
	return done
}
