package protocol

import "math"

// firstWrappedTTL starts the part of the 32-bit range that a line uses for negative TTLs,
// because libmemcached prints those as unsigned numbers. It covers about four years of
// negative TTLs, and leaves dates up to November 2101 alone.
const firstWrappedTTL = 1<<32 - 1<<27

func isWrapped(ttl int64) bool { return firstWrappedTTL <= ttl && ttl <= math.MaxUint32 }

// parseTTL reads a TTL on a text or meta line.
func parseTTL(word []byte) (ttl int64, ok bool) {
	ttl, ok = parseInt(word)
	if isWrapped(ttl) {
		ttl -= 1 << 32
	}
	return ttl, ok
}

// appendTTL writes an item's TTL on a line. A binary request can carry a date that would
// be read there as negative. We send "never" for it, which keeps the item on any server.
func appendTTL(dst []byte, ttl int64) []byte {
	if isWrapped(ttl) {
		ttl = 0
	}
	return appendInt(dst, ttl)
}

// appendDelay is appendTTL for a time at which zero means "now", such as that of a flush.
// It falls back on the last date that every server can read.
func appendDelay(dst []byte, ttl int64) []byte {
	if isWrapped(ttl) {
		ttl = math.MaxInt32
	}
	return appendInt(dst, ttl)
}

// narrowTTL returns the nearest TTL that fits in the signed 32 bits that memcached reads from a line.
func narrowTTL(ttl int64) int64 { return min(max(ttl, -math.MaxInt32), math.MaxInt32) }

func (r *Request) hasWideTTL() bool {
	isWide := func(ttl int64) bool { return ttl != narrowTTL(ttl) }
	return isWide(r.TTL) || isWide(r.VivifyTTL) || isWide(r.RecacheTTL) || isWide(r.replacedVivifyTTL)
}

// withNarrowTTLs returns a copy, since r may yet go to a server that reads any TTL.
func (r *Request) withNarrowTTLs() Request {
	narrowed := *r
	narrowed.TTL = narrowTTL(r.TTL)
	narrowed.VivifyTTL = narrowTTL(r.VivifyTTL)
	narrowed.RecacheTTL = narrowTTL(r.RecacheTTL)
	narrowed.replacedVivifyTTL = narrowTTL(r.replacedVivifyTTL)
	return narrowed
}
