package server

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// piecesAtFirst is enough for a megabyte in the smallest pages.
const piecesAtFirst = 300

// get answers a get or a touch. A large value goes straight from the store to the socket, under
// its stripe's lock, by a call that never waits for the client.
func (b *batch) get(r *protocol.Request, old item) {
	b.read(r, old.presence)
	var withValue bool
	*b.out, withValue = protocol.AppendHead(*b.out, r, &b.reply)
	switch {
	case !withValue:
	case r.Op != protocol.OpGet:
		*b.out = protocol.AppendTail(*b.out, r)
	case b.reply.Size < netloop.DirectBytes || old.fetched != nil:
		b.conn.Grow(b.reply.Size)
		*b.out = protocol.AppendTail(b.appendValue(*b.out, old), r)
	default:
		b.scratch = protocol.AppendTail(b.scratch[:0], r)
		b.pieces = append(b.entry.AppendPieces(b.pieces[:0]), b.scratch)
		b.conn.Send(b.pieces)
	}
}

// appendValue appends the value of the entry's item, wherever that is kept.
func (b *batch) appendValue(dst []byte, old item) []byte {
	if old.fetched != nil {
		return append(dst, old.fetched...)
	}
	return b.entry.AppendValue(dst)
}

// read describes an item in the reply, and touches it or grants its lease if r asks.
func (b *batch) read(r *protocol.Request, state presence) {
	if state != present {
		b.miss(r, state)
		return
	}
	meta := b.entry.Meta()
	oldExpiry := meta.Expiry
	changed := r.Dialect == protocol.Meta && b.offerLease(r, &meta)
	if r.Has(protocol.SetTTL) {
		meta.Expiry = b.now.Expiry(r.TTL)
		changed = true
	}
	if changed && hlc.Token(meta.Version) > b.versionLimit {
		// The item was written after the router may have given up on this request.
		b.reply.Err = protocol.ErrNotReady
		return
	}
	if changed {
		meta.Version = hlc.Revise(meta.Version)
		b.amend(r, &meta)
	}
	b.describe(&meta)
	if changed {
		b.reportTTL(r, oldExpiry)
	}
	b.reply.Unchanged = r.Has(protocol.CompareCAS) && r.CAS == b.reply.CAS && !b.node.options.NoCAS
	if !r.Has(protocol.NoBump) {
		b.bump(r, &meta)
	}
}

// bump records a read.
func (b *batch) bump(r *protocol.Request, meta *shard.Meta) {
	b.entry.Bump()
	if b.isReplicated {
		b.replicas.noteRead(&b.entry, r.Key, *meta)
	}
}

// miss answers a get that found nothing. With Vivify it leaves an empty item,
// which tells later clients that this one is fetching the value.
func (b *batch) miss(r *protocol.Request, state presence) {
	if r.Has(protocol.Vivify) && state != inDoubt {
		meta := shard.Meta{Expiry: b.now.Expiry(r.VivifyTTL), Marks: mark.Promised, Accessed: b.now.Seconds}
		if b.put(r, &meta, nil) {
			b.reply.Created = true
			b.reply.Won = true
			b.reportTTL(r, shard.Never)
			if !r.Has(protocol.NoBump) {
				b.entry.Bump()
			}
			return
		}
	}
	b.reply.Status = protocol.NotFound
	// If there was no room for the empty item, the client sees an ordinary miss.
	if b.reply.Err != protocol.ErrNotReady {
		b.reply.Err = ""
	}
	// Another node may still hold the item, and would keep it beyond the TTL that the
	// client has just asked for. Removing the key here removes it there too.
	if r.Has(protocol.SetTTL) && r.TTL != 0 && state != inDoubt {
		b.remove(r)
	}
}

// offerLease lets the first client that finds an item stale, or about to expire,
// win the right to refill it.
func (b *batch) offerLease(r *protocol.Request, meta *shard.Meta) (won bool) {
	reply := &b.reply
	reply.Stale = meta.Marks&mark.Stale != 0
	reply.Promised = meta.Marks&mark.Promised != 0
	expiring := false
	if r.Has(protocol.Recache) {
		expiry := b.expirySeenBy('R', r, meta.Expiry)
		expiring = expiry != shard.Never && expiry < b.now.Expiry(r.RecacheTTL)
	}
	reply.Won = !reply.Promised && (reply.Stale || expiring)
	if reply.Won {
		meta.Marks |= mark.Promised
	}
	return reply.Won
}

// inspect describes an item without using it.
func (b *batch) inspect(r *protocol.Request, old item) {
	if !old.isFound() {
		b.reply.Status = protocol.NotFound
		return
	}
	meta := b.entry.Meta()
	b.describe(&meta)
	b.reply.Size += len(r.Key)
	b.reply.Class = classOf(b.entry.Band())
}
