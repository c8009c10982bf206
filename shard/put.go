package shard

import (
	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
)

// Put stores a copy of value as the key's item, and makes it recently used. It
// fails with ErrTooLarge or ErrNoMemory, and then leaves any old item as it was.
func (e *Entry) Put(m Meta, value []byte) error {
	fields := m.fields()
	err := e.put(&fields, value)
	if err == nil {
		e.stripe.bands[e.Band()].puts++
	}
	return err
}

func (e *Entry) put(fields *item.Fields, value []byte) error {
	s := e.stripe
	if len(e.key) == 0 || len(e.key) > item.MaxKeyBytes {
		panic("shard: key is not 1 to 250 bytes")
	}
	if len(value) > s.options.MaxValueBytes {
		return ErrTooLarge
	}
	classes := s.arena.Classes()
	var p plan
	p.extents.Divide(classes.PageBytes(), len(value))
	p.head = classes.ForItem(item.HeadBytes(len(e.key), fields, len(value), p.extents.Bytes))

	// If the new item needs exactly the cells that the old one has, overwrite it in place.
	if e.held() && s.arena.ClassOf(e.ref) == p.head && e.item.ExtentBytes() == p.extents.Bytes {
		s.discount(e.item)
		e.write(fields, value, e.item.Chain())
		s.promote(e.ref, e.item)
		return nil
	}
	err := e.putInNewCells(&p, fields, value)
	if err != nil && !fields.Tombstone && s.keepUsedSince == 0 {
		itemBytes := item.HeadBytes(len(e.key), fields, len(value), p.extents.Bytes) + p.extents.Bytes
		s.bands[bandOf(itemBytes)].outOfMemory++
	}
	return err
}

// Rewrite is Put for a new value of the same item, such as a counter's. The item
// stays fetched if it was, and does not count as another in Stats.TotalItems.
func (e *Entry) Rewrite(m Meta, value []byte) error {
	fetched, fields := e.item.Fetched(), m.fields()
	if err := e.put(&fields, value); err != nil {
		return err
	}
	if fetched {
		e.item.MarkRead(uint32(e.stripe.now))
	}
	return nil
}

func (e *Entry) putInNewCells(p *plan, fields *item.Fields, value []byte) error {
	s := e.stripe
	if !s.options.NoEviction {
		// With eviction allowed the write cannot fail, so we can free the old item first
		// and reuse its memory.
		e.Delete()
	}
	p.newKey = !e.held()
	if err := e.makeRoom(p); err != nil {
		return err
	}
	old := e.ref
	e.pointAt(s.arena.Alloc(p.head))
	e.write(fields, value, p.extents.Alloc(&s.arena, e.ref))
	s.pushHead(e.ref, e.item)
	if p.newKey {
		s.index.Insert(uint64(e.hash), e.ref)
	} else {
		s.index.Replace(uint64(e.hash), old, e.ref)
		s.release(old)
	}
	return nil
}

func (e *Entry) write(fields *item.Fields, value []byte, chain item.Chain) {
	s := e.stripe
	e.item.Write(&s.arena, e.key, value, chain, uint32(s.now))
	e.item.SetFields(fields)
	s.writtenBytes += uint64(e.item.Bytes())
	s.admit(e.ref, e.item)
}

// SetMeta changes the item's metadata, but not its value, Accessed, Fetched or
// place in the LRU order. Adding Flags or a CAS may need memory, and so fail
// with ErrNoMemory, which leaves the item as it was.
func (e *Entry) SetMeta(m Meta) error {
	s, fields := e.stripe, m.fields()
	classes := s.arena.Classes()
	if size := e.item.HeadBytesWith(&fields); size > classes.CellBytes(s.arena.ClassOf(e.ref)) {
		if err := e.moveHead(classes.ForItem(size)); err != nil {
			return err
		}
	}
	s.discount(e.item)
	e.item.SetFields(&fields)
	s.admit(e.ref, e.item)
	return nil
}

// moveHead moves the item's head cell to a larger cell, of class c.
func (e *Entry) moveHead(c arena.Class) error {
	s := e.stripe
	if err := e.makeRoom(&plan{head: c}); err != nil {
		return err
	}
	from, to := e.ref, s.arena.Alloc(c)
	copy(s.item(to), e.item[:e.item.HeadBytes()])
	s.headMoved(from, to)
	s.arena.Free(from)
	e.pointAt(to)
	return nil
}
