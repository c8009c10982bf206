package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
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
	var p plan
	if err := e.plan(&p, fields, len(value)); err != nil {
		return err
	}
	// If the new item needs exactly the cells that the old one has, overwrite it in place.
	// The old item's size tells its class without a cache miss in the page table.
	hasSameCells := e.held() && s.arena.Classes().ForItem(e.item.HeadBytes()) == p.head && e.item.ExtentBytes() == p.extents.Bytes
	if hasSameCells && !e.item.IsStub() {
		s.discount(e.item)
		e.item.Write(&s.arena, e.key, value, e.item.Chain(), uint32(s.now))
		e.finishWrite(fields)
		s.promote(e.ref, e.item)
		return nil
	}
	if !s.options.NoEviction {
		// With eviction allowed the write cannot fail, so we can free the old item first
		// and reuse its memory.
		e.Delete()
	}
	r, chain, err := e.allocate(&p, fields)
	if err != nil {
		return err
	}
	s.item(r).Write(&s.arena, e.key, value, chain, uint32(s.now))
	e.install(r, fields)
	return nil
}

// PutFrom is Put for a value that fill writes straight into the store's memory. fill is given
// the pieces of that, in order, appended to space. It runs under the lock, and so must not
// wait. If it fails, PutFrom returns its error. Any old item is then as it was, unless the
// stripe is too small for two such values.
func (e *Entry) PutFrom(m Meta, valueBytes int, space [][]byte, fill func(pieces [][]byte) error) error {
	s, fields := e.stripe, m.fields()
	var p plan
	if err := e.plan(&p, &fields, valueBytes); err != nil {
		return err
	}
	if !s.options.NoEviction && e.held() && !s.couldHold(e.item.Bytes()+p.itemBytes) {
		e.Delete()
	}
	r, chain, err := e.allocate(&p, &fields)
	if err != nil {
		return err
	}
	it := s.item(r)
	it.Lay(e.key, valueBytes, chain, uint32(s.now))
	if err := fill(it.AppendPieces(&s.arena, space)); err != nil {
		chain.Free(&s.arena)
		s.arena.Free(r)
		return err
	}
	e.install(r, &fields)
	s.bands[e.Band()].puts++
	return nil
}

// plan works out the cells for a new item.
func (e *Entry) plan(p *plan, fields *item.Fields, valueBytes int) error {
	s := e.stripe
	if len(e.key) == 0 || len(e.key) > item.MaxKeyBytes {
		panic("shard: key is not 1 to 250 bytes")
	}
	if valueBytes > s.options.MaxValueBytes {
		return ErrTooLarge
	}
	classes := s.arena.Classes()
	p.extents.Divide(classes.PageBytes(), valueBytes)
	headBytes := item.HeadBytes(len(e.key), fields, valueBytes, p.extents.Bytes)
	p.head = classes.ForItem(headBytes)
	p.itemBytes = headBytes + p.extents.Bytes
	return nil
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

// allocate makes room for a plan, and returns its cells.
func (e *Entry) allocate(p *plan, fields *item.Fields) (arena.Ref, item.Chain, error) {
	s := e.stripe
	p.newKey = !e.held()
	if err := e.makeRoom(p); err != nil {
		if !fields.Tombstone && s.keepUsedSince == 0 {
			s.bands[bandOf(p.itemBytes)].outOfMemory++
		}
		if isAdopting := s.keepUsedSince != 0; isAdopting {
			s.evicted = max(s.evicted, fields.Version)
		}
		return arena.Nil, item.Chain{}, err
	}
	r := s.arena.Alloc(p.head)
	return r, p.extents.Alloc(&s.arena, r), nil
}

// install makes the newly written cells at r the key's item, and frees any old one.
func (e *Entry) install(r arena.Ref, fields *item.Fields) {
	s, old := e.stripe, e.ref
	e.pointAt(r)
	e.finishWrite(fields)
	s.pushHead(e.ref, e.item)
	if old == arena.Nil {
		s.index.Insert(uint64(e.hash), e.ref)
	} else {
		s.index.Replace(uint64(e.hash), old, e.ref)
		s.release(old)
	}
}

func (e *Entry) finishWrite(fields *item.Fields) {
	s := e.stripe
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
