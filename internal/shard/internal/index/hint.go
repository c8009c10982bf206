package index

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/prefetch"
)

// HintHome starts loading the home bucket for a hash, and returns it. It needs
// no lock, so the answer may be out of date.
func (x *Index) HintHome(hash uint64) arena.Ref {
	r := x.homeRef(homeNumber(hash, x.buckets.Load()))
	prefetch.Lines(x.arena.Peek(r, 1))
	return r
}

// HintMatch looks in the bucket r, which may have moved since r was read. It returns the
// item that probably has this hash, or else the next bucket, or neither. It needs no lock,
// so the answer may be garbage: pass it only to Peek or HintMatch.
func (x *Index) HintMatch(hash uint64, r arena.Ref) (match, next arena.Ref) {
	line := x.arena.Peek(r, arena.BucketBytes)
	if line == nil {
		return arena.Nil, arena.Nil
	}
	b := (*bucket)(line)
	if m := b.match(tagOf(hash)); m != 0 {
		return b.ref(m.first()), arena.Nil
	}
	return arena.Nil, b.overflow()
}

// hintKeys prefetches the key of every item in b, so that their cache misses overlap.
func (x *Index) hintKeys(b *bucket) {
	for m := b.occupied(); m != 0; m = m.rest() {
		prefetch.Lines(x.arena.Peek(b.ref(m.first()), 2*prefetch.LineBytes))
	}
}
