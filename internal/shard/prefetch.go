package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/prefetch"
)

const (
	prefetchBatch = 64
	// guessedItemBytes is how much of an item is prefetched before its size is known.
	guessedItemBytes = 3 * prefetch.LineBytes
	// Beyond maxPrefetchBytes, the processor's own prefetcher keeps ahead of a copy.
	maxPrefetchBytes = 8 * prefetch.LineBytes
)

// Prefetch starts loading what Lock will need for each hash, so that the cache misses of a
// batch overlap. It takes no lock and changes nothing. It is worth calling for batches of
// two to about 64 hashes.
func (s *Store) Prefetch(hashes []Hash) {
	for len(hashes) > 0 {
		n := min(len(hashes), prefetchBatch)
		s.prefetch(hashes[:n])
		hashes = hashes[n:]
	}
}

// prefetch makes several passes over the batch: for the buckets, the items, and the items'
// neighbours in the LRU list. Each pass reads the memory that the one before it
// prefetched.
//
// Writers may change any of that memory meanwhile, so every Ref goes through Peek, which
// checks its bounds. The race detector does not object: it watches only Go's own memory,
// and all that is read there is either constant or atomic.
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
		// A key that was not in its home bucket is one pass behind the others.
		if buckets[i] != arena.Nil {
			s.stripeOf(h).hintNeighbours(items[i])
		}
	}
}

// hintItem prefetches the item in a bucket that probably has the hash h. If there is none,
// it prefetches the next bucket of the chain.
func (s *stripe) hintItem(h Hash, bucket arena.Ref) (match, next arena.Ref) {
	match, next = s.index.HintMatch(uint64(h), bucket)
	if match != arena.Nil {
		prefetch.Lines(s.arena.Peek(match, guessedItemBytes))
	} else {
		prefetch.Lines(s.arena.Peek(next, 1))
	}
	return match, next
}

// hintNeighbours prefetches the rest of the item at r, and the links in its LRU neighbours
// that promote will write.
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
