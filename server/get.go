package server

import (
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// get reads an item, and touches it or grants its lease if r asks.
func (w *worker) get(r *protocol.Request) {
	if !w.found {
		w.miss(r)
		return
	}
	meta := w.entry.Meta()
	oldExpiry := meta.Expiry
	changed := r.Dialect == protocol.Meta && w.offerLease(r, &meta)
	if r.Has(protocol.SetTTL) {
		meta.Expiry = w.now.expiry(r.TTL)
		changed = true
	}
	if changed && hlc.Token(meta.Version) > w.versionLimit {
		// The item was written after the router may have given up on this request.
		w.reply.Err = protocol.ErrNotReady
		return
	}
	if changed {
		meta.Version = hlc.Revise(meta.Version)
		w.amend(r, &meta)
	}
	w.describe(&meta)
	if changed {
		w.reportTTL(r, oldExpiry)
	}
	w.reply.Unchanged = r.Has(protocol.CompareCAS) && r.CAS == w.reply.CAS && !w.node.options.NoCAS
	if !r.Has(protocol.NoBump) {
		w.bump(r, &meta)
	}
}

// miss answers a get that found nothing. With Vivify it leaves an empty item,
// which tells later clients that this one is fetching the value.
func (w *worker) miss(r *protocol.Request) {
	if r.Has(protocol.Vivify) && !w.inDoubt {
		meta := shard.Meta{Expiry: w.now.expiry(r.VivifyTTL), Marks: mark.Promised, Accessed: w.now.seconds}
		if w.put(r, &meta, nil) {
			w.reply.Created = true
			w.reply.Won = true
			w.reportTTL(r, shard.Never)
			if !r.Has(protocol.NoBump) {
				w.entry.Bump()
			}
			return
		}
	}
	w.reply.Status = protocol.NotFound
	// If there was no room for the empty item, the client sees an ordinary miss.
	if w.reply.Err != protocol.ErrNotReady {
		w.reply.Err = ""
	}
	// Another node may still hold the item, and would keep it beyond the TTL that the
	// client has just asked for. Removing the key here removes it there too.
	if r.Has(protocol.SetTTL) && r.TTL != 0 && !w.inDoubt {
		w.remove(r)
	}
}

// offerLease lets the first client that finds an item stale, or about to expire,
// win the right to refill it.
func (w *worker) offerLease(r *protocol.Request, meta *shard.Meta) (won bool) {
	reply := &w.reply
	reply.Stale = meta.Marks&mark.Stale != 0
	reply.Promised = meta.Marks&mark.Promised != 0
	expiring := false
	if r.Has(protocol.Recache) {
		expiry := w.expirySeenBy('R', r, meta.Expiry)
		expiring = expiry != shard.Never && expiry < w.now.expiry(r.RecacheTTL)
	}
	reply.Won = !reply.Promised && (reply.Stale || expiring)
	if reply.Won {
		meta.Marks |= mark.Promised
	}
	return reply.Won
}

// inspect describes an item without using it.
func (w *worker) inspect(r *protocol.Request) {
	if !w.found {
		w.reply.Status = protocol.NotFound
		return
	}
	meta := w.entry.Meta()
	w.describe(&meta)
	w.reply.Size += len(r.Key)
	w.reply.Class = classOf(w.entry.Band())
}
