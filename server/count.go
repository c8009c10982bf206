package server

import (
	"bytes"
	"strconv"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// maxCounterBytes is the size above which a value is not read as a number. memcached
// stops at about the same size, where it begins to split values.
const maxCounterBytes = 512 << 10

// count carries out incr and decr. A sum wraps at 64 bits; a difference stops at 0.
func (w *worker) count(r *protocol.Request) {
	if !w.found {
		if r.Has(protocol.Vivify) {
			w.reply.Created = true
			w.putCounter(r, &shard.Meta{Expiry: w.now.expiry(r.VivifyTTL)}, r.Initial)
			w.reportTTL(r, shard.Never)
		} else {
			w.refuseAbsent(r, protocol.NotFound)
		}
		return
	}
	meta := w.entry.Meta()
	size := w.entry.ValueBytes()
	if size > 0 && w.mismatches(r, &meta) {
		return
	}
	n, numeric := uint64(0), false
	if size <= maxCounterBytes {
		w.scratch = w.appendValue(w.scratch[:0])
		n, numeric = parseCounter(w.scratch)
	}
	if !numeric {
		w.reply.Err = protocol.ErrNotNumeric
		return
	}
	if r.Mode == protocol.ModeIncrement {
		n += r.Delta
	} else {
		n -= min(n, r.Delta)
	}
	oldExpiry := meta.Expiry
	if r.Has(protocol.SetTTL) {
		meta.Expiry = w.now.expiry(r.TTL)
	}
	w.putCounter(r, &meta, n)
	if r.Has(protocol.SetTTL) {
		w.reportTTL(r, oldExpiry)
	}
}

func (w *worker) putCounter(r *protocol.Request, meta *shard.Meta, n uint64) {
	w.scratch = strconv.AppendUint(w.scratch[:0], n, 10)
	w.reply.Value = w.scratch
	w.put(r, meta, w.scratch)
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
