package server

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
)

// This file tells "heatsink verify" which copies a member has. Nothing here reads a value, or
// counts as a use of an item.

func (m *member) listKeys(s *frontend.Session, args []string) protocol.Reply {
	if m.node.options.NoDump {
		return protocol.Reply{Err: listing.NotAllowed}
	}
	if len(args) > 0 {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	s.Stream(&keyList{member: m})
	return protocol.Reply{}
}

// A keyList is one pass over the store. Each item that is there throughout is listed once.
type keyList struct {
	member *member
	cursor shard.Cursor
}

func (l *keyList) Close() {}

// Next takes one step of the scan, so other clients wait for no more than about 160 items.
func (l *keyList) Next(out []byte) ([]byte, frontend.Progress) {
	now := l.member.node.clock.Now()
	more := l.member.node.store.Scan(&l.cursor, now.Seconds, func(it shard.Item) {
		if !it.Tombstone && l.member.isCopy(it.Key, it.Meta) {
			out = listing.AppendListed(out, it.Key, describeCopy(it.Meta, now))
		}
	})
	if more {
		return out, frontend.Continuing
	}
	return append(out, listing.End+"\r\n"...), frontend.Finished
}

func (m *member) listVersions(_ *frontend.Session, args []string) protocol.Reply {
	if m.node.options.NoDump {
		return protocol.Reply{Err: listing.NotAllowed}
	}
	if len(args) > listing.MaxKeysAsked {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	now := m.node.clock.Now()
	var lines []byte
	for _, word := range args {
		key, err := listing.ParseKey([]byte(word))
		if err != nil {
			return protocol.Reply{Err: protocol.ErrBadFormat}
		}
		lines = listing.AppendCopy(lines, m.lookUpCopy(key, now))
	}
	// This is read last, so that it covers any eviction that the lines above show.
	evicted := m.node.store.Evicted()
	return protocol.Reply{Value: listing.AppendEvicted(lines, evicted)}
}

func (m *member) lookUpCopy(key []byte, now clock.Instant) listing.Copy {
	var entry shard.Entry
	m.node.store.Lock(&entry, key, m.node.store.Hash(key), now.Seconds)
	defer entry.Unlock()
	if entry.Found() && m.isCopy(key, entry.Meta()) {
		return describeCopy(entry.Meta(), now)
	}
	_, hasEntry := entry.Latest()
	version, isRemembered := entry.Trace()
	state := listing.Absent
	switch {
	case hasEntry && !entry.Found():
		state = listing.Deleted
	case isRemembered:
		state = listing.Removed
	}
	return listing.Copy{State: state, Version: version, TTLSeconds: listing.NoExpiry}
}

// isCopy reports whether an item counts as one of its key's copies. A stray does not, and nor
// does an item that is waiting to be purged, because no router would be given them.
func (m *member) isCopy(key []byte, meta shard.Meta) bool {
	return meta.Marks&mark.Stray == 0 && !m.Gate().Hides(key, meta.Version)
}

func describeCopy(meta shard.Meta, now clock.Instant) listing.Copy {
	return listing.Copy{State: listing.Item, Version: meta.Version, TTLSeconds: now.TTL(meta.Expiry)}
}
