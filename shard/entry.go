package shard

import "github.com/heatsink-cache/heatsink/internal/shard"

// Entry is a key's place in the store, held under its stripe's lock from
// [Store.Lock] to Unlock. It can then be used again for another key.
//
// The methods that describe, change or promote the item need Found to be true.
type Entry shard.Entry

func (e *Entry) inner() *shard.Entry { return (*shard.Entry)(e) }

// Unlock releases the stripe.
func (e *Entry) Unlock() { e.inner().Unlock() }

// Found reports whether the key has an item.
func (e *Entry) Found() bool { return e.inner().Found() }

// Meta returns the item's metadata.
func (e *Entry) Meta() Meta { return metaOf(e.inner().Meta()) }

// ValueBytes returns the length of the item's value.
func (e *Entry) ValueBytes() int { return e.inner().ValueBytes() }

// Band returns the item's index in Stats.Bands.
func (e *Entry) Band() int { return e.inner().Band() }

// AppendValue appends a copy of the item's value to dst.
func (e *Entry) AppendValue(dst []byte) []byte { return e.inner().AppendValue(dst) }

// AppendPieces appends the stretches of the store's own memory that hold the item's value, in
// order. They are read-only, and valid until the entry is changed or unlocked.
func (e *Entry) AppendPieces(dst [][]byte) [][]byte { return e.inner().AppendPieces(dst) }

// Bump records a read, which sets Fetched and Accessed and delays eviction.
func (e *Entry) Bump() { e.inner().Bump() }

// Promote delays eviction without recording a read.
func (e *Entry) Promote() { e.inner().Promote() }

// Put stores a copy of value as the key's item, and makes it recently used. It
// fails with ErrTooLarge or ErrNoMemory, and then leaves any old item as it was.
func (e *Entry) Put(m Meta, value []byte) error { return e.inner().Put(m.inner(), value) }

// PutFrom is Put for a value that fill writes straight into the store's memory. fill is given
// the pieces of that, in order, appended to space. It runs under the lock, and so must not
// wait. If it fails, PutFrom returns its error. Any old item is then as it was, unless the
// stripe is too small for two such values.
func (e *Entry) PutFrom(m Meta, valueBytes int, space [][]byte, fill func(pieces [][]byte) error) error {
	return e.inner().PutFrom(m.inner(), valueBytes, space, fill)
}

// Rewrite is Put for a new value of the same item, such as a counter's. The item
// stays fetched if it was, and does not count as another in Stats.TotalItems.
func (e *Entry) Rewrite(m Meta, value []byte) error { return e.inner().Rewrite(m.inner(), value) }

// SetMeta changes the item's metadata, but not its value, Accessed, Fetched or
// place in the LRU order. Adding Flags or a CAS may need memory, and so fail
// with ErrNoMemory, which leaves the item as it was.
func (e *Entry) SetMeta(m Meta) error { return e.inner().SetMeta(m.inner()) }

// Delete removes the item, if there is one.
func (e *Entry) Delete() { e.inner().Delete() }
