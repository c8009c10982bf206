// Package arena divides one stripe's memory into pages, and pages into cells of
// one size class each.
//
// It touches only the memory it is given and does no locking. It never takes a
// cell away or moves one unasked: the caller counts what it needs with PagesFor,
// makes room, and then allocates. An emptied page is free for any class at once.
//
// The first word of a cell in use must never be all ones, which marks a free
// cell. A Ref is always safe to keep there.
package arena

import "encoding/binary"

// Ref names a cell: its page number, then its offset in units of 4 bytes.
type Ref uint32

const (
	// Nil is no cell. Pages are numbered from 1, so no cell has this Ref.
	Nil Ref = 0
	// ReachBytes is the most memory that a Ref can address.
	ReachBytes = 1 << (32 + alignShift)

	alignShift = 2
	alignBytes = 1 << alignShift

	// A free cell is freeMark and then the Ref of its page's next free cell.
	// No cell starts in the last word of a page, so freeMark is not a Ref.
	freeMark Ref = 1<<32 - 1
)

// LoadRef reads a Ref from the start of b.
func LoadRef(b []byte) Ref { return Ref(binary.LittleEndian.Uint32(b)) }

// StoreRef writes a Ref at the start of b.
func StoreRef(b []byte, r Ref) { binary.LittleEndian.PutUint32(b, uint32(r)) }

// Config says where an arena's memory is.
type Config struct {
	Classes     *Classes
	Memory      []byte // page p, from 1 to Pages, starts at p*StrideBytes
	StrideBytes int    // a power of two, at least one page
	Pages       int
	Table       []byte // TableBytes(Pages) of zeros
	// OnTouched is told of each new LastTouched, before a page that is new is written.
	OnTouched func(last Page)
}

// Arena allocates cells.
type Arena struct {
	// These fields never change after Init, so Peek may read them without the caller's
	// lock.
	memory     []byte
	strideBits uint8 // log2 of the stride, less refBits
	refBits    uint8 // how many low bits of a Ref are the offset
	offsetMask Ref
	table      []byte
	classes    *Classes
	pages      Page
	onTouched  func(last Page)
	_          [64]byte // keeps writes to the fields below off the cache line that Peek reads

	touched   Page // pages above this one are not in use, and in no list
	freeList  Page
	freePages int // pages that are in freeList or above touched
	withheld  int // pages that FreePages does not offer
	sparse    int // how many classes have at least a page's worth of holes
	pools     [maxClasses]pool
}

// pool is the free space of one class. A hole is a free cell on a page that is in use.
type pool struct {
	partial Page   // list of pages that are neither full nor empty
	holes   uint32 // free cells on those pages
}

// Init prepares an empty arena.
func (a *Arena) Init(c Config) {
	refBits := log2(c.Classes.pageBytes) - alignShift
	*a = Arena{
		memory:     c.Memory,
		strideBits: log2(c.StrideBytes) - refBits,
		refBits:    refBits,
		offsetMask: 1<<refBits - 1,
		table:      c.Table,
		classes:    c.Classes,
		pages:      Page(c.Pages),
		onTouched:  c.OnTouched,
		freePages:  c.Pages,
	}
}

func (a *Arena) offset(r Ref) int {
	return int(r&^a.offsetMask)<<(a.strideBits&63) | int(r&a.offsetMask)<<alignShift
}

// At returns memory from the start of the cell r. It runs past the cell's end.
func (a *Arena) At(r Ref) []byte { return a.memory[a.offset(r):] }

// Peek returns n bytes at r, or nil if r is Nil or they lie outside the arena. It needs no
// lock. r may be garbage, in which case so are the bytes.
func (a *Arena) Peek(r Ref, n int) []byte {
	start := a.offset(r)
	if r == Nil || start+n > len(a.memory) {
		return nil
	}
	return a.memory[start : start+n]
}

// Advance returns the Ref that is so many bytes further into r's page. bytes must be a
// multiple of 4.
func (r Ref) Advance(bytes int) Ref { return r + Ref(bytes>>alignShift) }

// Classes returns the arena's size classes.
func (a *Arena) Classes() *Classes { return a.classes }

// ClassOf returns the class of the cell r.
func (a *Arena) ClassOf(r Ref) Class { return a.PageClass(a.PageOf(r)) }

// FreePages returns how many more pages the classes may take.
func (a *Arena) FreePages() int { return max(a.freePages-a.withheld, 0) }

// PagesFor returns how many free pages that many new cells of class c would use.
func (a *Arena) PagesFor(c Class, cells int) int {
	short := cells - int(a.pools[c].holes)
	if short <= 0 {
		return 0
	}
	perPage := int(a.classes.sizes[c].perPage)
	return (short + perPage - 1) / perPage
}

// Alloc returns a cell of class c with undefined contents. There must be room.
func (a *Arena) Alloc(c Class) Ref {
	p := a.pools[c].partial
	if p == noPage {
		p = a.takePage(c)
	}
	rec := a.record(p)
	r := rec.firstFree()
	if r != Nil {
		rec.setFirstFree(LoadRef(a.At(r)[4:]))
	} else {
		r = a.cellRef(p, c, rec.carved())
		rec.setCarved(rec.carved() + 1)
	}
	rec.setUsed(rec.used() + 1)
	if rec.used() == int(a.classes.sizes[c].perPage) {
		a.unlinkPartial(p)
	}
	a.addHoles(c, -1)
	return r
}

// Free gives the cell r back.
func (a *Arena) Free(r Ref) {
	p := a.PageOf(r)
	rec := a.record(p)
	c := rec.class()
	if rec.used() == int(a.classes.sizes[c].perPage) {
		a.linkPartial(p)
	}
	rec.setUsed(rec.used() - 1)
	a.addHoles(c, 1)
	if rec.used() == 0 {
		a.unlinkPartial(p)
		a.releasePage(p)
		return
	}
	cell := a.At(r)
	StoreRef(cell, freeMark)
	StoreRef(cell[4:], rec.firstFree())
	rec.setFirstFree(r)
}

// addHoles changes the number of holes in class c, and keeps a.sparse up to date.
func (a *Arena) addHoles(c Class, delta int) {
	pool, perPage := &a.pools[c], a.classes.sizes[c].perPage
	if pool.holes >= perPage {
		a.sparse--
	}
	pool.holes += uint32(delta)
	if pool.holes >= perPage {
		a.sparse++
	}
}
