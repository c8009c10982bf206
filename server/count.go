package server

import (
	"bytes"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// maxCounterBytes is the size above which a value is not read as a number. memcached
// stops at about the same size, where it begins to split values.
const maxCounterBytes = 512 << 10

// count carries out incr and decr. A sum wraps at 64 bits; a difference stops at 0.
func (b *batch) count(r *protocol.Request, old item) {
	if !old.isFound() {
		if r.Has(protocol.Vivify) {
			b.reply.Created = true
			b.putCounter(r, &shard.Meta{Expiry: b.now.Expiry(r.VivifyTTL)}, r.Initial)
			b.reportTTL(r, shard.Never)
		} else {
			b.refuseAbsent(r, protocol.NotFound)
		}
		return
	}
	meta := b.entry.Meta()
	size := b.entry.ValueBytes()
	if size > 0 && b.mismatches(r, &meta) {
		return
	}
	n, numeric := uint64(0), false
	if size <= maxCounterBytes {
		b.scratch = b.appendValue(b.scratch[:0], old)
		n, numeric = parseCounter(b.scratch)
	}
	if !numeric {
		b.reply.Err = protocol.ErrNotNumeric
		return
	}
	if r.Mode == protocol.ModeIncrement {
		n += r.Delta
	} else {
		n -= min(n, r.Delta)
	}
	oldExpiry := meta.Expiry
	if r.Has(protocol.SetTTL) {
		meta.Expiry = b.now.Expiry(r.TTL)
	}
	b.putCounter(r, &meta, n)
	if r.Has(protocol.SetTTL) {
		b.reportTTL(r, oldExpiry)
	}
}

func (b *batch) putCounter(r *protocol.Request, meta *shard.Meta, n uint64) {
	b.scratch = strconv.AppendUint(b.scratch[:0], n, 10)
	b.reply.Value = b.scratch
	b.put(r, meta, b.scratch)
}

// parseCounter reads the first word of a value, as memcached does.
func parseCounter(value []byte) (n uint64, ok bool) {
	const space = " \t\n\v\f\r"
	word := bytes.TrimLeft(value, space)
	if end := bytes.IndexAny(word, space+"\x00"); end >= 0 {
		word = word[:end]
	}
	n, err := strconv.ParseUint(string(bytes.TrimPrefix(word, []byte("+"))), 10, 64)
	return n, err == nil
}
