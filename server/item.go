package server

import (
	"cmp"
	"errors"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// Every change to an item goes through put, amend or remove, which is what lets
// a cluster, and those who wait for the key, see them all.

// nextVersion returns the version for a change to the entry. It fails if the version
// is past the deadline of the router that sent the request. That router may have given
// up and sent a later change to another node, and this change would then overwrite it.
func (b *batch) nextVersion() (version uint64, ok bool) {
	latest, _ := b.entry.Latest()
	version = b.node.versions.Next(b.now.Elapsed, latest)
	if version > b.versionLimit {
		b.reply.Err = protocol.ErrNotReady
		return 0, false
	}
	return version, true
}

// renew gives meta a new version, and with it a new token or the one r assigns.
func (b *batch) renew(meta *shard.Meta, r *protocol.Request) (ok bool) {
	meta.CAS = r.NewCAS
	meta.HasCAS = r.Has(protocol.AssignCAS)
	meta.Version, ok = b.nextVersion()
	return ok
}

// put makes the entry a new item, and reports whether it could.
func (b *batch) put(r *protocol.Request, meta *shard.Meta, value []byte) bool {
	if b.isReplicated {
		meta.Marks = meta.Marks&^mark.Era | eraOf(&b.entry)
	}
	if !b.renew(meta, r) || !b.succeeded(b.write(r, meta, value)) {
		return false
	}
	b.changed(r, meta.Version)
	b.describe(meta)
	return true
}

// write gives the store a value. If the rest of that is in the socket, it is read straight into
// the store's memory, by a call that never waits for the client.
func (b *batch) write(r *protocol.Request, meta *shard.Meta, value []byte) error {
	switch {
	case b.rest.Bytes > 0:
		return b.entry.PutFrom(*meta, len(value)+b.rest.Bytes, b.pieces[:0], func(pieces [][]byte) error {
			return b.rest.ReadAfter(value, pieces)
		})
	case r.Op == protocol.OpCount && !b.reply.Created:
		return b.entry.Rewrite(*meta, value)
	}
	return b.entry.Put(*meta, value)
}

// amend changes the metadata of the entry's item, and keeps its value.
func (b *batch) amend(r *protocol.Request, meta *shard.Meta) bool {
	if !b.succeeded(b.entry.SetMeta(*meta)) {
		return false
	}
	b.changed(r, meta.Version)
	return true
}

// remove leaves the entry without an item. In a cluster the removal is replicated
// even if there was no item, since another node may hold what this one has evicted.
func (b *batch) remove(r *protocol.Request) {
	if !b.isReplicated {
		b.entry.Delete()
		b.changed(r, 0)
		return
	}
	version, ok := b.nextVersion()
	if ok {
		replication.Bury(&b.entry, version, b.now.Seconds)
		b.changed(r, version)
	}
}

// refuseAbsent answers a change to an item that is not there. The client now
// takes the key to be absent, so it must be so on every node.
func (b *batch) refuseAbsent(r *protocol.Request, status protocol.Status) {
	b.reply.Status = status
	b.remove(r)
}

// changed wakes the clients that wait for r's key, and queues the key for replication.
func (b *batch) changed(r *protocol.Request, version uint64) {
	b.node.promises.Change(r.Key)
	b.replicas.noteChange(r.Key, version, b.isOnLink)
}

func (b *batch) succeeded(err error) bool {
	switch {
	case err == nil:
		return true
	case errors.Is(err, shard.ErrTooLarge):
		b.reply.Err = protocol.ErrTooLarge
	case errors.Is(err, shard.ErrNoMemory):
		b.reply.Err = protocol.ErrNoMemory
	default: // The value could not be read.
		refusal, _ := errors.AsType[protocol.Error](err)
		b.reply.Err = cmp.Or(refusal, protocol.ErrBadFormat)
	}
	return false
}

// mismatches reports whether r has a CAS token that is not the item's. If so, it sets the reply's status.
func (b *batch) mismatches(r *protocol.Request, meta *shard.Meta) bool {
	if r.Has(protocol.CompareCAS) && (r.CAS != b.node.token(meta) || b.node.options.NoCAS) {
		b.reply.Status = protocol.Exists
		return true
	}
	return false
}
