package shard

import (
	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
	"github.com/heatsink-cache/heatsink/shard/internal/prefetch"
)

const (
	prefetchBatch = 64
	// Before an item's header has arrived, its size is a guess.
	guessedItemBytes = 3 * prefetch.LineBytes
	// Past this the processor follows a copy by itself.
	maxPrefetchBytes = 8 * prefetch.LineBytes
)

// Prefetch starts loading what Lock will need for each hash, so that the cache
// misses of a batch overlap. It takes no lock and changes nothing. It pays from
// two hashes up to about 64.
func (s *Store) Prefetch(hashes []Hash) {
	for len(hashes) > 0 {
		n := min(len(hashes), prefetchBatch)
		s.prefetch(hashes[:n])
		hashes = hashes[n:]
	}
}

// prefetch goes in passes, each reading what the one before asked for. Writers
// may change any of it meanwhile, so every Ref goes through Peek. The race
// detector watches only Go's own memory, of which this reads nothing that
// changes but atomics.
func (s *Store) prefetch(hashes []Hash) {
	var buckets, items [prefetchBatch]arena.Ref
	for i, h := range hashes {
		buckets[i] = s.stripeOf(h).index.HintHome(uint64(h))
	}
	for i, h := range hashes {
		items[i], buckets[i] = s.stripeOf(h).hintItem(h, buckets[i])
	}
	for i, h := range hashes {
		if items[i] != arena.Nil {
			s.stripeOf(h).hintNeighbours(items[i])
		} else if buckets[i] != arena.Nil {
			items[i], _ = s.stripeOf(h).hintItem(h, buckets[i])
		}
	}
	for i, h := range hashes {
		if buckets[i] != arena.Nil { // these are a pass behind
			s.stripeOf(h).hintNeighbours(items[i])
		}
	}
}

// hintItem asks for the likely item in a bucket, or else for the next bucket.
func (s *stripe) hintItem(h Hash, bucket arena.Ref) (match, next arena.Ref) {
	match, next = s.index.HintMatch(uint64(h), bucket)
	if match != arena.Nil {
		prefetch.Lines(s.arena.Peek(match, guessedItemBytes))
	} else {
		prefetch.Lines(s.arena.Peek(next, 1))
	}
	return match, next
}

// hintNeighbours asks for the links that promote writes, and the rest of the item.
func (s *stripe) hintNeighbours(r arena.Ref) {
	header := item.Item(s.arena.Peek(r, item.HeaderBytes))
	if header == nil {
		return
	}
	if !s.lru.isRecent(header) {
		prefetch.Lines(s.arena.Peek(header.Newer().Advance(4), 1))
		prefetch.Lines(s.arena.Peek(header.Older(), 1))
	}
	if whole := s.arena.Peek(r, min(header.HeadBytes(), maxPrefetchBytes)); whole != nil {
		if len(whole) > guessedItemBytes {
			prefetch.Lines(whole[guessedItemBytes:])
		}
		prefetch.Lines(whole[len(whole)-1:]) // a cell may start anywhere in a line
	}
}
