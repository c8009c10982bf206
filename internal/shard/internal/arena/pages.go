package arena

import "encoding/binary"

// Page numbers a page, from 1.
type Page uint32

const noPage Page = 0

// record is a page's entry in the page table.
//
//	0      4      8            12     16     18       20      21
//	| prev | next | first free | note | used | carved | class | padding |
//
// prev and next link a class's partial pages, or else the free pages. Cells
// are carved off in order as they are first needed, so taking a page costs the
// same for every class.
type record [recordBytes]byte

const recordBytes = 24

// TableBytes returns the size of the page table for that many pages.
func TableBytes(pages int) int { return (pages + 1) * recordBytes }

func (a *Arena) record(p Page) *record { return (*record)(a.table[int(p)*recordBytes:]) }

func (r *record) prev() Page     { return Page(binary.LittleEndian.Uint32(r[0:])) }
func (r *record) next() Page     { return Page(binary.LittleEndian.Uint32(r[4:])) }
func (r *record) firstFree() Ref { return LoadRef(r[8:]) }
func (r *record) note() uint32   { return binary.LittleEndian.Uint32(r[12:]) }
func (r *record) used() int      { return int(binary.LittleEndian.Uint16(r[16:])) }
func (r *record) carved() int    { return int(binary.LittleEndian.Uint16(r[18:])) }
func (r *record) class() Class   { return Class(r[20]) }

func (r *record) setPrev(p Page)     { binary.LittleEndian.PutUint32(r[0:], uint32(p)) }
func (r *record) setNext(p Page)     { binary.LittleEndian.PutUint32(r[4:], uint32(p)) }
func (r *record) setFirstFree(f Ref) { StoreRef(r[8:], f) }
func (r *record) setNote(n uint32)   { binary.LittleEndian.PutUint32(r[12:], n) }
func (r *record) setUsed(n int)      { binary.LittleEndian.PutUint16(r[16:], uint16(n)) }
func (r *record) setCarved(n int)    { binary.LittleEndian.PutUint16(r[18:], uint16(n)) }
func (r *record) setClass(c Class)   { r[20] = byte(c) }

// PageOf returns the page that holds the cell r.
func (a *Arena) PageOf(r Ref) Page { return Page(r >> (a.refBits & 31)) }

// PageClass returns what the page p holds.
func (a *Arena) PageClass(p Page) Class { return a.record(p).class() }

// LastTouched returns the highest page that was used, and has not been trimmed since.
func (a *Arena) LastTouched() Page { return a.touched }

func (a *Arena) setTouched(last Page) {
	a.touched = last
	a.onTouched(last)
}

// Note returns a word kept for the caller. It is all ones on a newly taken page.
func (a *Arena) Note(p Page) uint32 { return a.record(p).note() }

// SetNote changes what Note returns.
func (a *Arena) SetNote(p Page, note uint32) { a.record(p).setNote(note) }

// Carved returns how many of p's cells, from the first, may be in use.
func (a *Arena) Carved(p Page) int { return a.record(p).carved() }

// Cell returns the i'th cell of p, or Nil if it is free. i is below Carved(p).
func (a *Arena) Cell(p Page, i int) Ref {
	r := a.cellRef(p, a.PageClass(p), i)
	if LoadRef(a.At(r)) == freeMark {
		return Nil
	}
	return r
}

func (a *Arena) cellRef(p Page, c Class, i int) Ref {
	return (Ref(p) << (a.refBits & 31)).Advance(i * a.classes.CellBytes(c))
}

// takePage gives a free page to class c. It prefers a page that was used before, so that
// memory which was never touched does not become resident.
func (a *Arena) takePage(c Class) Page {
	p := a.freeList
	switch {
	case p != noPage:
		a.unlink(&a.freeList, p)
	case a.touched < a.pages:
		a.setTouched(a.touched + 1)
		p = a.touched
	default:
		panic("arena: allocation without room")
	}
	a.freePages--
	rec := a.record(p)
	rec.setClass(c)
	rec.setNote(^uint32(0))
	a.linkPartial(p)
	a.addHoles(c, int(a.classes.sizes[c].perPage))
	return p
}

// releasePage frees a page that is in no list and whose cells all count as holes.
func (a *Arena) releasePage(p Page) {
	rec := a.record(p)
	a.addHoles(rec.class(), -int(a.classes.sizes[rec.class()].perPage))
	*rec = record{}
	a.link(&a.freeList, p)
	a.freePages++
}

func (a *Arena) linkPartial(p Page)   { a.link(&a.pools[a.PageClass(p)].partial, p) }
func (a *Arena) unlinkPartial(p Page) { a.unlink(&a.pools[a.PageClass(p)].partial, p) }

// link puts p at the front of the list that starts at first.
func (a *Arena) link(first *Page, p Page) {
	rec := a.record(p)
	rec.setPrev(noPage)
	rec.setNext(*first)
	if *first != noPage {
		a.record(*first).setPrev(p)
	}
	*first = p
}

func (a *Arena) unlink(first *Page, p Page) {
	rec := a.record(p)
	prev, next := rec.prev(), rec.next()
	if prev != noPage {
		a.record(prev).setNext(next)
	} else {
		*first = next
	}
	if next != noPage {
		a.record(next).setPrev(prev)
	}
}
