package shard

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

const (
	firstBandShift = 6  // the first band ends at 64 bytes
	maxBands       = 26 // the last ends at 2 GiB, which holds the longest value and its header
)

// Stats describe a Store. Each stripe is read at a different instant.
type Stats struct {
	Items      uint64 // held now, including dead ones not yet reclaimed
	Bytes      uint64 // the size of those items: headers, keys and values
	Tombstones uint64 // held now; Items and Bytes leave them out

	// These count events since New or ResetStats.
	TotalItems       uint64 // successful Puts
	Evictions        uint64 // live items pushed out
	EvictedUnfetched uint64 // those of them never read
	Reclaimed        uint64 // expired or dropped items removed, by any means
	ExpiredUnfetched uint64 // those of them that expired and were never read
	GetExpired       uint64 // Locks that found an expired item
	GetDropped       uint64 // Locks that found a dropped item
	Moves            uint64 // cells moved to free a page

	IndexBytes   uint64
	IndexBuckets uint64 // not counting overflow buckets
	TouchedBytes uint64 // tables, and pages that were used and have not been given back
	OldestAccess Time   // the earliest Accessed among items next to be evicted; zero if empty
	Bands        []BandStats
}

// BandStats are Stats for the items whose whole size is over that of the band
// before, and at most MaxItemBytes. Bands double from 64 bytes. They are only
// for reporting: memory is not divided by them.
type BandStats struct {
	MaxItemBytes       int
	Items              uint64
	Bytes              uint64
	TotalItems         uint64
	Evictions          uint64
	EvictedUnfetched   uint64
	Reclaimed          uint64
	ExpiredUnfetched   uint64
	OutOfMemory        uint64 // writes that NoEviction refused
	EvictedIdleSeconds uint64 // how long the item that was evicted last had gone unused

	evictedAt Time // when that was
}

type counts struct{ getExpired, getDropped, moves uint64 }

type bandCounts struct {
	items, bytes, puts, evictions, evictedUnfetched, reclaimed, expiredUnfetched, outOfMemory uint64

	lastEviction eviction
}

// An eviction records when an item was evicted, and when it had last been used.
type eviction struct{ at, accessed Time }

func bandOf(itemBytes int) int { return bits.Len(uint(itemBytes-1) >> firstBandShift) }

// Stats returns the current figures.
func (s *Store) Stats() Stats {
	total := Stats{
		TouchedBytes: uint64(s.layout.tableRows * s.layout.rowBytes()),
		Bands:        make([]BandStats, s.bands),
	}
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		st.addStats(&total)
		st.mu.Unlock()
	}
	for i := range total.Bands {
		band := &total.Bands[i]
		band.MaxItemBytes = 1 << (firstBandShift + i)
		total.Items += band.Items
		total.Bytes += band.Bytes
		total.TotalItems += band.TotalItems
		total.Evictions += band.Evictions
		total.EvictedUnfetched += band.EvictedUnfetched
		total.Reclaimed += band.Reclaimed
		total.ExpiredUnfetched += band.ExpiredUnfetched
	}
	return total
}

func (s *stripe) addStats(total *Stats) {
	total.GetExpired += s.counts.getExpired
	total.GetDropped += s.counts.getDropped
	total.Tombstones += uint64(s.tombstones)
	total.Moves += s.counts.moves
	total.IndexBytes += uint64(s.index.Bytes())
	total.IndexBuckets += uint64(s.index.Buckets())
	total.TouchedBytes += uint64(s.arena.LastTouched()) * uint64(s.arena.Classes().PageBytes())
	if s.lru.tail != arena.Nil {
		accessed := s.meta(s.item(s.lru.tail)).Accessed
		if total.OldestAccess == 0 || accessed < total.OldestAccess {
			total.OldestAccess = accessed
		}
	}
	for i := range total.Bands {
		sum, band := &total.Bands[i], &s.bands[i]
		sum.Items += band.items
		sum.Bytes += band.bytes
		sum.TotalItems += band.puts
		sum.Evictions += band.evictions
		sum.EvictedUnfetched += band.evictedUnfetched
		sum.Reclaimed += band.reclaimed
		sum.ExpiredUnfetched += band.expiredUnfetched
		sum.OutOfMemory += band.outOfMemory
		if last := band.lastEviction; last.at > sum.evictedAt {
			sum.evictedAt = last.at
			sum.EvictedIdleSeconds = uint64(last.at - last.accessed)
		}
	}
}

// ResetStats zeroes the counts of events.
func (s *Store) ResetStats() {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		st.counts = counts{}
		for j, band := range st.bands {
			st.bands[j] = bandCounts{items: band.items, bytes: band.bytes}
		}
		st.mu.Unlock()
	}
}
