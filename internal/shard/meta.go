package shard

import "github.com/heatsink-cache/heatsink/internal/shard/internal/item"

// Time is seconds on the caller's monotonic clock, always 1 or more.
type Time uint32

// Never is the Expiry of an item that does not expire.
const Never Time = 0

// Hash is a key's hash in one Store.
type Hash uint64

// Marks are eight bits that belong to the caller. The store only keeps them.
type Marks uint8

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

// Item describes an item to a callback.
type Item struct {
	Key        []byte // read-only, and valid only during the call
	Meta       Meta
	ValueBytes int
	Band       int  // an index into Stats.Bands
	Tombstone  bool // it is not an item, but what Entry.Bury left
	OnDisk     bool // its value is on the Disk, at Place
	Place      uint64
}

func (m *Meta) fields() item.Fields {
	return item.Fields{
		Version: m.Version,
		CAS:     m.CAS,
		HasCAS:  m.HasCAS,
		Flags:   m.Flags,
		Expiry:  uint32(m.Expiry),
		Marks:   uint8(m.Marks),
	}
}

func (s *stripe) meta(it item.Item) (m Meta) {
	m.Version = it.Version()
	m.Flags, m.CAS, m.HasCAS = it.Optional()
	m.Expiry = Time(it.Expiry())
	m.Marks = Marks(it.Marks())
	m.Accessed = Time(it.Accessed(uint32(s.latest)))
	m.Fetched = it.Fetched()
	return m
}

func (s *stripe) describe(it item.Item) Item {
	described := Item{Key: it.Key(), Meta: s.meta(it), ValueBytes: it.ValueBytes(), Band: bandOf(it.Bytes()), Tombstone: it.Tombstone()}
	if it.IsStub() {
		described.OnDisk = true
		described.Place = it.Place()
	}
	return described
}
