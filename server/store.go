package server

import (
	"strings"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// maxScratchBytes is the largest buffer that a worker keeps between requests.
const maxScratchBytes = 2 << 20

// store carries out set, add, replace, append, prepend and cas.
func (w *worker) store(r *protocol.Request) {
	w.reply.Size = len(r.Value) + w.Rest.Bytes
	meta := shard.Meta{Flags: r.Flags, Expiry: w.now.expiry(r.TTL)}
	switch {
	case r.Mode == protocol.ModeAppend || r.Mode == protocol.ModePrepend:
		w.extend(r)
	case r.Mode == protocol.ModeAdd && w.found:
		w.reply.Status = protocol.NotStored
		w.entry.Promote()
	case r.Mode != protocol.ModeAdd && r.Has(protocol.CompareCAS):
		w.compareAndSwap(r, &meta)
	case r.Mode == protocol.ModeReplace && !w.found:
		w.refuseAbsent(r, protocol.NotStored)
	default:
		stored := w.put(r, &meta, r.Value)
		// The client meant to replace the old value, so a failed set must not leave it there.
		// A malformed one is no set at all.
		if !stored && r.Mode == protocol.ModeSet && !strings.HasPrefix(string(w.reply.Err), "CLIENT_ERROR") {
			w.remove(r)
		}
	}
}

func (w *worker) compareAndSwap(r *protocol.Request, meta *shard.Meta) {
	if !w.found {
		w.refuseAbsent(r, protocol.NotFound)
		return
	}
	old := w.entry.Meta()
	if r.Has(protocol.Invalidate) && r.CAS < w.node.token(&old) {
		// A late writer's value is better than none, but it stays due for a refill.
		meta.Expiry = old.Expiry
		meta.Marks = old.Marks | mark.Stale
	} else if w.mismatches(r, &old) {
		w.node.casByBand[w.entry.Band()].mismatches.Add(1)
		return
	}
	if w.put(r, meta, r.Value) {
		w.node.casByBand[w.entry.Band()].hits.Add(1)
	}
}

// extend appends or prepends. The item keeps its flags and its expiry.
func (w *worker) extend(r *protocol.Request) {
	if !w.found {
		if r.Has(protocol.Vivify) {
			w.put(r, &shard.Meta{Flags: r.Flags, Expiry: w.now.expiry(r.VivifyTTL)}, r.Value)
		} else {
			w.refuseAbsent(r, protocol.NotStored)
		}
		return
	}
	old := w.entry.Meta()
	if w.mismatches(r, &old) {
		return
	}
	var value []byte
	if r.Mode == protocol.ModeAppend {
		value = append(w.appendValue(w.scratch[:0]), r.Value...)
	} else {
		value = w.appendValue(append(w.scratch[:0], r.Value...))
	}
	stored := w.put(r, &shard.Meta{Flags: old.Flags, Expiry: old.Expiry}, value)
	if !stored && w.reply.Err != protocol.ErrNotReady {
		w.reply.Status = protocol.NotStored
		w.reply.Err = ""
	}
	w.keepScratch(value)
}

func (w *worker) keepScratch(buffer []byte) {
	if cap(buffer) <= maxScratchBytes {
		w.scratch = buffer
	}
}

// delete removes an item, or empties it or marks it stale as r asks.
func (w *worker) delete(r *protocol.Request) {
	if !w.found {
		w.refuseAbsent(r, protocol.NotFound)
		return
	}
	meta := w.entry.Meta()
	if w.mismatches(r, &meta) {
		return
	}
	if r.Has(protocol.KeepItem) {
		meta = shard.Meta{Flags: r.Flags, Expiry: w.now.expiry(r.TTL)}
	}
	if r.Has(protocol.Invalidate) {
		meta.Marks = mark.Stale
		if r.Has(protocol.SetTTL) {
			meta.Expiry = w.now.expiry(r.TTL)
		}
	}
	kept := false
	if r.Has(protocol.KeepItem) {
		kept = w.put(r, &meta, nil)
	} else if r.Has(protocol.Invalidate) {
		kept = w.renew(&meta, r) && w.amend(r, &meta)
	}
	if !kept {
		w.remove(r)
	}
}
