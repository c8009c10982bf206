package server

import (
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file tells a client of an item's metadata.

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

// describe puts the entry's item in the reply.
func (b *batch) describe(meta *shard.Meta) {
	reply := &b.reply
	reply.Size = b.entry.ValueBytes()
	reply.Flags = meta.Flags
	reply.CAS = b.node.token(meta)
	reply.TTL = b.now.TTL(meta.Expiry)
	reply.Fetched = meta.Fetched
	reply.Idle = b.now.Since(meta.Accessed)
}

// reportTTL corrects the reply's TTL for a request that may have changed it. The client is
// told the TTL as it stood at the t flag.
func (b *batch) reportTTL(r *protocol.Request, oldExpiry shard.Time) {
	b.reply.TTL = b.now.TTL(b.expirySeenBy('t', r, oldExpiry))
}

// expirySeenBy returns the item's expiry once the meta flags before this one have acted.
func (b *batch) expirySeenBy(flag byte, r *protocol.Request, oldExpiry shard.Time) shard.Time {
	if ttl, given := r.TTLSeenBy(flag, b.reply.Created); given {
		return b.now.Expiry(ttl)
	}
	return oldExpiry
}
