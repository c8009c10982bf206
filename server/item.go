package server

import (
	"cmp"
	"errors"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/shard"
)

// Every change to an item goes through put, amend or remove, which is what lets
// a cluster, and those who wait for the key, see them all.

// token returns an item's CAS token.
func (n *Node) token(meta *shard.Meta) uint64 {
	switch {
	case n.options.NoCAS:
		return 0
	case meta.HasCAS:
		return meta.CAS
	}
	return hlc.Token(meta.Version)
}

// nextVersion returns the version for a change to the entry. It fails if the version
// is past the deadline of the router that sent the request. That router may have given
// up and sent a later change to another node, and this change would then overwrite it.
func (w *worker) nextVersion() (version uint64, ok bool) {
	latest, _ := w.entry.Latest()
	version = w.node.versions.Next(w.now.elapsed, latest)
	if version > w.versionLimit {
		w.reply.Err = protocol.ErrNotReady
		return 0, false
	}
	return version, true
}

// renew gives meta a new version, and with it a new token or the one r assigns.
func (w *worker) renew(meta *shard.Meta, r *protocol.Request) (ok bool) {
	meta.CAS = r.NewCAS
	meta.HasCAS = r.Has(protocol.AssignCAS)
	meta.Version, ok = w.nextVersion()
	return ok
}

// put makes the entry a new item, and reports whether it could.
func (w *worker) put(r *protocol.Request, meta *shard.Meta, value []byte) bool {
	if w.journal != nil {
		meta.Marks = meta.Marks&^mark.Era | w.era()
	}
	if !w.renew(meta, r) || !w.succeeded(w.write(r, meta, value)) {
		return false
	}
	w.changed(r, meta.Version)
	w.describe(meta)
	return true
}

func (w *worker) write(r *protocol.Request, meta *shard.Meta, value []byte) error {
	switch {
	case w.Rest.Bytes > 0:
		return w.putWithRest(*meta, value)
	case r.Op == protocol.OpCount && w.found:
		return w.entry.Rewrite(*meta, value)
	}
	return w.entry.Put(*meta, value)
}

// amend changes the metadata of the entry's item, and keeps its value.
func (w *worker) amend(r *protocol.Request, meta *shard.Meta) bool {
	if !w.succeeded(w.entry.SetMeta(*meta)) {
		return false
	}
	w.changed(r, meta.Version)
	return true
}

// remove leaves the entry without an item. In a cluster the removal is replicated
// even if there was no item, since another node may hold what this one has evicted.
func (w *worker) remove(r *protocol.Request) {
	if w.journal == nil {
		w.entry.Delete()
		w.changed(r, 0)
		return
	}
	version, ok := w.nextVersion()
	if ok {
		replication.Bury(&w.entry, version, w.now.seconds)
		w.changed(r, version)
	}
}

// refuseAbsent answers a change to an item that is not there. The client now
// takes the key to be absent, so it must be so on every node.
func (w *worker) refuseAbsent(r *protocol.Request, status protocol.Status) {
	w.reply.Status = status
	w.remove(r)
}

// changed wakes the clients that wait for r's key, and queues the key for replication.
func (w *worker) changed(r *protocol.Request, version uint64) {
	w.node.promises.Change(r.Key)
	if w.journal == nil {
		return
	}
	if w.onLink {
		w.journal.ChangedOnLink(r.Key, version)
	} else {
		w.journal.Changed(r.Key, version)
	}
	w.journaled = true
}

// quietEras is how many eras pass before a read is reported to the other copies again.
// They make up a quarter of the LRU order, within which the store does not move an item
// that is read either.
const quietEras = 4

// bump records a read. The other copies see no reads, and would evict the most
// popular items first, so they are told of one now and then.
func (w *worker) bump(r *protocol.Request, meta *shard.Meta) {
	w.entry.Bump()
	if w.journal == nil {
		return
	}
	era := w.era()
	lastReported := meta.Marks & mark.Era
	if era-lastReported >= quietEras<<mark.EraShift {
		meta.Marks = meta.Marks&^mark.Era | era
		_ = w.entry.SetMeta(*meta) // it needs no more room, so it cannot fail
		w.journal.Used(r.Key)
		w.journaled = true
	}
}

func (w *worker) era() shard.Marks { return shard.Marks(w.entry.Era() << mark.EraShift) }

func (w *worker) succeeded(err error) bool {
	switch {
	case err == nil:
		return true
	case errors.Is(err, shard.ErrTooLarge):
		w.reply.Err = protocol.ErrTooLarge
	case errors.Is(err, shard.ErrNoMemory):
		w.reply.Err = protocol.ErrNoMemory
	default: // The value could not be read.
		refusal, _ := errors.AsType[protocol.Error](err)
		w.reply.Err = cmp.Or(refusal, protocol.ErrBadFormat)
	}
	return false
}

// describe puts the entry's item in the reply.
func (w *worker) describe(meta *shard.Meta) {
	reply := &w.reply
	reply.Size = w.entry.ValueBytes()
	reply.Flags = meta.Flags
	reply.CAS = w.node.token(meta)
	reply.TTL = w.now.ttl(meta.Expiry)
	reply.Fetched = meta.Fetched
	reply.Idle = w.now.since(meta.Accessed)
}

// reportTTL corrects the reply's TTL for a request that may have changed it. The client is
// told the TTL as it stood at the t flag.
func (w *worker) reportTTL(r *protocol.Request, oldExpiry shard.Time) {
	w.reply.TTL = w.now.ttl(w.expirySeenBy('t', r, oldExpiry))
}

// expirySeenBy returns the item's expiry once the meta flags before this one have acted.
func (w *worker) expirySeenBy(flag byte, r *protocol.Request, oldExpiry shard.Time) shard.Time {
	if ttl, given := r.TTLSeenBy(flag, w.reply.Created); given {
		return w.now.expiry(ttl)
	}
	return oldExpiry
}

// mismatches reports whether r has a CAS token that is not the item's. If so, it sets the reply's status.
func (w *worker) mismatches(r *protocol.Request, meta *shard.Meta) bool {
	if r.Has(protocol.CompareCAS) && (r.CAS != w.node.token(meta) || w.node.options.NoCAS) {
		w.reply.Status = protocol.Exists
		return true
	}
	return false
}
