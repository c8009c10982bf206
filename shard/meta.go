package shard

import "github.com/heatsink-cache/heatsink/internal/shard"

// Hash is a key's hash in one Store. It is a uint64.
type Hash = shard.Hash

// Time is seconds on the caller's monotonic clock, always 1 or more. It is a uint32.
type Time = shard.Time

// Never is the Expiry of an item that does not expire.
const Never = shard.Never

// Marks are eight bits that belong to the caller. The store only keeps them.
type Marks = shard.Marks

// Meta is what an item has beside its key and value.
type Meta struct {
	Version uint64
	CAS     uint64 // a caller's own token, kept only if HasCAS
	HasCAS  bool
	Flags   uint32
	Expiry  Time // the first second at which the item is gone, or Never
	Marks   Marks

	// The store maintains these two fields itself. Put and SetMeta ignore what is passed.
	Accessed Time // the time of the last Put or Bump
	Fetched  bool // whether there was a Bump since the last Put
}

func (m Meta) inner() shard.Meta {
	return shard.Meta{
		Version:  m.Version,
		CAS:      m.CAS,
		HasCAS:   m.HasCAS,
		Flags:    m.Flags,
		Expiry:   m.Expiry,
		Marks:    m.Marks,
		Accessed: m.Accessed,
		Fetched:  m.Fetched,
	}
}

func metaOf(m shard.Meta) Meta {
	return Meta{
		Version:  m.Version,
		CAS:      m.CAS,
		HasCAS:   m.HasCAS,
		Flags:    m.Flags,
		Expiry:   m.Expiry,
		Marks:    m.Marks,
		Accessed: m.Accessed,
		Fetched:  m.Fetched,
	}
}

// Item describes an item to a callback.
type Item struct {
	Key        []byte // read-only, and valid only during the call
	Meta       Meta
	ValueBytes int
	Band       int  // an index into Stats.Bands
	Tombstone  bool // it is not an item, but what Entry.Bury left
	// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
	OnDisk bool // its value is on the Disk, at Place
	// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
	Place uint64
}

func itemOf(it shard.Item) Item {
	return Item{
		Key:        it.Key,
		Meta:       metaOf(it.Meta),
		ValueBytes: it.ValueBytes,
		Band:       it.Band,
		Tombstone:  it.Tombstone,
		OnDisk:     it.OnDisk,
		Place:      it.Place,
	}
}
