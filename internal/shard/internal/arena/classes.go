package arena

import "math/bits"

// Class says what a page holds and how large its cells are. Each kind of cell
// has classes of its own, so a cell needs no field to say what it is.
type Class uint8

const (
	// Unused is the class of a free page.
	Unused Class = iota
	// IndexPage is a whole page of home buckets.
	IndexPage
	// Overflow is one overflow bucket.
	Overflow
	// FirstExtent is a whole page of a large value. Each of the next
	// ExtentClasses-1 classes is half the size of the one before.
	FirstExtent

	firstItem = FirstExtent + ExtentClasses
)

const (
	// ExtentClasses is the number of sizes of extent, from a page down to a sixteenth of
	// one.
	ExtentClasses = 5
	// BucketBytes is the size of an Overflow cell: one cache line.
	BucketBytes = 64

	minItemBytes = 32
	maxClasses   = 128

	// Each item class is about 4% larger than the one before. Finer steps would lose more
	// memory to part-filled pages than they save in rounding.
	stepDivisor = 25
)

// IsItem reports whether cells of class c begin with an item header.
func (c Class) IsItem() bool { return c >= firstItem }

// IsExtent reports whether the class holds pieces of large values.
func (c Class) IsExtent() bool { return c >= FirstExtent && c < firstItem }

// Classes is the table of cell sizes for one page size. It never changes.
type Classes struct {
	pageBytes int
	sizes     [maxClasses]classSize
	byWords   []Class // the smallest item class of at least that many 4-byte words
}

type classSize struct{ cellBytes, perPage uint32 }

// NewClasses returns classes for items of up to maxItemBytes.
func NewClasses(pageBytes, maxItemBytes int) *Classes {
	t := &Classes{pageBytes: pageBytes}
	t.define(IndexPage, pageBytes)
	t.define(Overflow, BucketBytes)
	for i := range Class(ExtentClasses) {
		t.define(FirstExtent+i, pageBytes>>i)
	}
	size := minItemBytes
	for c := firstItem; (len(t.byWords)-1)*alignBytes < maxItemBytes; c++ {
		// Stretch the cell over what would be left at the end of the page.
		size = alignDown(pageBytes / (pageBytes / size))
		t.define(c, size)
		for len(t.byWords)*alignBytes <= size {
			t.byWords = append(t.byWords, c)
		}
		size += max(alignBytes, alignDown(size/stepDivisor))
	}
	return t
}

func (t *Classes) define(c Class, cellBytes int) {
	t.sizes[c] = classSize{uint32(cellBytes), uint32(t.pageBytes / cellBytes)}
}

// PageBytes returns the size of a page.
func (t *Classes) PageBytes() int { return t.pageBytes }

// CellBytes returns the size of a cell of class c.
func (t *Classes) CellBytes(c Class) int { return int(t.sizes[c].cellBytes) }

// ForItem returns the smallest item class that holds size bytes.
func (t *Classes) ForItem(size int) Class { return t.byWords[(size+alignBytes-1)>>alignShift] }

func alignDown(n int) int { return n &^ (alignBytes - 1) }

func log2(n int) uint8 { return uint8(bits.Len(uint(n)) - 1) }
