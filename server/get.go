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
	changed := r.Dialect == protocol.Meta && w.offerLease(r, &meta)
	if r.Has(protocol.SetTTL) {
		meta.Expiry, changed = w.now.expiry(r.TTL), true
	}
	if changed {
		meta.Version = hlc.Revise(meta.Version)
		w.amend(r, &meta)
	}
	w.describe(&meta)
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
			w.reply.Created, w.reply.Won = true, true
			if !r.Has(protocol.NoBump) {
				w.entry.Bump()
			}
			return
		}
	}
	if w.reply.Status = protocol.NotFound; w.reply.Err != protocol.ErrNotReady {
		w.reply.Err = ""
	}
	// Another node's copy would otherwise outlive the TTL that it has just been given.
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
	expiring := r.Has(protocol.Recache) && meta.Expiry != shard.Never && meta.Expiry < w.now.expiry(r.RecacheTTL)
	if reply.Won = !reply.Promised && (reply.Stale || expiring); reply.Won {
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
