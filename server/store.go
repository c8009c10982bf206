package server

import (
	"strings"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// maxScratchBytes is the largest buffer that a worker keeps between requests.
const maxScratchBytes = 2 << 20

// store carries out set, add, replace, append, prepend and cas.
func (b *batch) store(r *protocol.Request, old item) {
	b.reply.Size = len(r.Value) + b.rest.Bytes
	meta := shard.Meta{Flags: r.Flags, Expiry: b.now.Expiry(r.TTL)}
	switch {
	case r.Mode == protocol.ModeAppend || r.Mode == protocol.ModePrepend:
		b.extend(r, old)
	case r.Mode == protocol.ModeAdd && old.isFound():
		b.reply.Status = protocol.NotStored
		b.entry.Promote()
	case r.Mode != protocol.ModeAdd && r.Has(protocol.CompareCAS):
		b.compareAndSwap(r, old, &meta)
	case r.Mode == protocol.ModeReplace && !old.isFound():
		b.refuseAbsent(r, protocol.NotStored)
	default:
		stored := b.put(r, &meta, r.Value)
		// The client meant to replace the old value, so a failed set must not leave it there.
		// A malformed one is no set at all.
		if !stored && r.Mode == protocol.ModeSet && !strings.HasPrefix(string(b.reply.Err), "CLIENT_ERROR") {
			b.remove(r)
		}
	}
}

func (b *batch) compareAndSwap(r *protocol.Request, old item, meta *shard.Meta) {
	if !old.isFound() {
		b.refuseAbsent(r, protocol.NotFound)
		return
	}
	oldMeta := b.entry.Meta()
	if r.Has(protocol.Invalidate) && r.CAS < b.node.token(&oldMeta) {
		// A late writer's value is better than none, but it stays due for a refill.
		meta.Expiry = oldMeta.Expiry
		meta.Marks = oldMeta.Marks | mark.Stale
	} else if b.mismatches(r, &oldMeta) {
		b.node.casByBand[b.entry.Band()].mismatches.Add(1)
		return
	}
	if b.put(r, meta, r.Value) {
		b.node.casByBand[b.entry.Band()].hits.Add(1)
	}
}

// extend appends or prepends. The item keeps its flags and its expiry.
func (b *batch) extend(r *protocol.Request, old item) {
	if !old.isFound() {
		if r.Has(protocol.Vivify) {
			b.put(r, &shard.Meta{Flags: r.Flags, Expiry: b.now.Expiry(r.VivifyTTL)}, r.Value)
		} else {
			b.refuseAbsent(r, protocol.NotStored)
		}
		return
	}
	oldMeta := b.entry.Meta()
	if b.mismatches(r, &oldMeta) {
		return
	}
	var value []byte
	if r.Mode == protocol.ModeAppend {
		value = append(b.appendValue(b.scratch[:0], old), r.Value...)
	} else {
		value = b.appendValue(append(b.scratch[:0], r.Value...), old)
	}
	stored := b.put(r, &shard.Meta{Flags: oldMeta.Flags, Expiry: oldMeta.Expiry}, value)
	if !stored && b.reply.Err != protocol.ErrNotReady {
		b.reply.Status = protocol.NotStored
		b.reply.Err = ""
	}
	b.keepScratch(value)
}

func (b *batch) keepScratch(buffer []byte) {
	if cap(buffer) <= maxScratchBytes {
		b.scratch = buffer
	}
}

// delete removes an item, or empties it or marks it stale as r asks.
func (b *batch) delete(r *protocol.Request, old item) {
	if !old.isFound() {
		b.refuseAbsent(r, protocol.NotFound)
		return
	}
	meta := b.entry.Meta()
	if b.mismatches(r, &meta) {
		return
	}
	if r.Has(protocol.KeepItem) {
		meta = shard.Meta{Flags: r.Flags, Expiry: b.now.Expiry(r.TTL)}
	}
	if r.Has(protocol.Invalidate) {
		meta.Marks = mark.Stale
		if r.Has(protocol.SetTTL) {
			meta.Expiry = b.now.Expiry(r.TTL)
		}
	}
	kept := false
	if r.Has(protocol.KeepItem) {
		kept = b.put(r, &meta, nil)
	} else if r.Has(protocol.Invalidate) {
		kept = b.renew(&meta, r) && b.amend(r, &meta)
	}
	if !kept {
		b.remove(r)
	}
}
