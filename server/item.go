package server

import (
	"errors"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// Every change to an item goes through put, amend or remove.

const (
	markStale    shard.Marks = 1 << iota // invalidated, and served only until it is refilled
	markPromised                         // a client has won the right to refill it
)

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

// renew gives meta a new version, and with it a new token or the one r assigns.
func (w *worker) renew(meta *shard.Meta, r *protocol.Request) {
	meta.Version = w.node.versions.Next(w.now.unixNano)
	meta.CAS, meta.HasCAS = r.NewCAS, r.Has(protocol.AssignCAS)
}

// put makes the entry a new item, and reports whether there was room.
func (w *worker) put(r *protocol.Request, meta *shard.Meta, value []byte) bool {
	w.renew(meta, r)
	write := w.entry.Put
	if r.Op == protocol.OpCount && w.entry.Found() {
		write = w.entry.Rewrite
	}
	if !w.succeeded(write(*meta, value)) {
		return false
	}
	w.describe(meta)
	return true
}

// amend changes the entry's item but for its value.
func (w *worker) amend(meta *shard.Meta) bool {
	return w.succeeded(w.entry.SetMeta(*meta))
}

// remove leaves the entry without an item.
func (w *worker) remove() {
	if w.entry.Found() {
		w.entry.Delete()
	}
}

func (w *worker) succeeded(err error) bool {
	if errors.Is(err, shard.ErrTooLarge) {
		w.reply.Err = protocol.ErrTooLarge
	} else if err != nil {
		w.reply.Err = protocol.ErrNoMemory
	}
	return err == nil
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

// mismatches reports whether r's token rules out the item, and if so says so.
func (w *worker) mismatches(r *protocol.Request, meta *shard.Meta) bool {
	if r.Has(protocol.CompareCAS) && (r.CAS != w.node.token(meta) || w.node.options.NoCAS) {
		w.reply.Status = protocol.Exists
		return true
	}
	return false
}
