package shard

import "github.com/heatsink-cache/heatsink/internal/shard"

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
}

// Stats returns the current figures.
func (s *Store) Stats() Stats {
	stats := s.inner().Stats()
	bands := make([]BandStats, len(stats.Bands))
	for i, band := range stats.Bands {
		bands[i] = bandOf(band)
	}
	return Stats{
		Items:            stats.Items,
		Bytes:            stats.Bytes,
		Tombstones:       stats.Tombstones,
		TotalItems:       stats.TotalItems,
		Evictions:        stats.Evictions,
		EvictedUnfetched: stats.EvictedUnfetched,
		Reclaimed:        stats.Reclaimed,
		ExpiredUnfetched: stats.ExpiredUnfetched,
		GetExpired:       stats.GetExpired,
		GetDropped:       stats.GetDropped,
		Moves:            stats.Moves,
		IndexBytes:       stats.IndexBytes,
		IndexBuckets:     stats.IndexBuckets,
		TouchedBytes:     stats.TouchedBytes,
		OldestAccess:     stats.OldestAccess,
		Bands:            bands,
	}
}

func bandOf(band shard.BandStats) BandStats {
	return BandStats{
		MaxItemBytes:       band.MaxItemBytes,
		Items:              band.Items,
		Bytes:              band.Bytes,
		TotalItems:         band.TotalItems,
		Evictions:          band.Evictions,
		EvictedUnfetched:   band.EvictedUnfetched,
		Reclaimed:          band.Reclaimed,
		ExpiredUnfetched:   band.ExpiredUnfetched,
		OutOfMemory:        band.OutOfMemory,
		EvictedIdleSeconds: band.EvictedIdleSeconds,
	}
}

// ResetStats zeroes the counts of events.
func (s *Store) ResetStats() { s.inner().ResetStats() }
