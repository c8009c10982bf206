package shard

import (
	"fmt"
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/index"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

const (
	minMemoryBytes   = 256 << 10
	maxMemoryBytes   = 64 << 40 // half the address space of a process
	largestValue     = 1 << 30
	minStripeBytes   = 16 << 20
	minWantedStripes = 32
	stripesPerCore   = 4
	// Unless it is the only one, a stripe has room for this many of the longest values.
	valuesPerStripe = 4

	// Each of about ninety size classes may have a page that is partly empty. A stripe
	// needs a couple of thousand pages for that waste to be small.
	wantedPages  = 2048
	minPageBytes = 4 << 10
	// Up to a sixteenth of a page of a value is kept beside its key. That length must fit
	// in 10 bits of the item's header, which limits the size of a page.
	maxPageBytes = 16 << 10
)

func (o Options) validate() error {
	switch {
	case o.MemoryBytes < minMemoryBytes:
		return fmt.Errorf("shard: memory of %d bytes is too small: the least is %d", o.MemoryBytes, minMemoryBytes)
	case o.MaxValueBytes < 1 || o.MaxValueBytes > largestValue:
		return fmt.Errorf("shard: value limit of %d bytes is not between 1 and %d", o.MaxValueBytes, largestValue)
	case int64(o.MaxValueBytes) > o.MemoryBytes/2:
		return fmt.Errorf("shard: value limit of %d bytes is over half the memory of %d bytes", o.MaxValueBytes, o.MemoryBytes)
	case o.Disk != nil && o.DiskValueBytes < item.MinStubValueBytes:
		return fmt.Errorf("shard: values of %d bytes are too short for the disk: the least is %d", o.DiskValueBytes, item.MinStubValueBytes)
	case o.Traces < 0:
		return fmt.Errorf("shard: %d traces is fewer than none", o.Traces)
	case o.MemoryBytes > maxMemoryBytes:
		return fmt.Errorf("shard: memory of %d bytes is too large: the most is %d", o.MemoryBytes, int64(maxMemoryBytes))
	}
	return nil
}

// stripeCount returns a power of two. It wants enough stripes that cores rarely meet at a
// lock, but none too small for its values or too large for a Ref to address.
func stripeCount(o Options, cores int) int {
	wanted := max(minWantedStripes, stripesPerCore*cores)
	least := max(minStripeBytes, valuesPerStripe*int64(o.MaxValueBytes))
	n := 1
	for n < wanted && o.MemoryBytes/int64(2*n) >= least {
		n *= 2
	}
	for o.MemoryBytes/int64(n) > arena.ReachBytes {
		n *= 2
	}
	return n
}

// layout divides the mapping into rows of one page for each stripe. The first
// rows hold each stripe's page table and index directory. The rest are
// interleaved, so that a nearly empty cache touches few huge pages. [hugePages] says
// how far up the mapping those reach.
//
//	| tables 0 | tables 1 | … | page 1 of 0 | page 1 of 1 | … | page 2 of 0 | …
type layout struct {
	stripes   int
	pageBytes int
	tableRows int
	pages     int // how many pages each stripe has
}

func newLayout(memoryBytes int64, stripes int) layout {
	share := int(memoryBytes / int64(stripes))
	pageBytes := 1 << (bits.Len(uint(share/wantedPages|1)) - 1)
	pageBytes = min(max(pageBytes, minPageBytes), maxPageBytes)
	return layoutOfRows(share/pageBytes, stripes, pageBytes)
}

func layoutOfRows(rows, stripes, pageBytes int) layout {
	tableRows := (arena.TableBytes(rows) + index.DirectoryBytes(rows) + pageBytes - 1) / pageBytes
	return layout{stripes: stripes, pageBytes: pageBytes, tableRows: tableRows, pages: rows - tableRows}
}

func (l layout) rowBytes() int   { return l.stripes * l.pageBytes }
func (l layout) totalBytes() int { return l.endOfPage(l.pages) }

// endOfPage returns the offset in the mapping past that page of every stripe.
func (l layout) endOfPage(p int) int { return (l.tableRows + p) * l.rowBytes() }

// pagesBelow returns how many of a stripe's pages are in rows that start below an offset.
func (l layout) pagesBelow(offset int) int {
	rows := (offset + l.rowBytes() - 1) / l.rowBytes()
	return max(rows-l.tableRows, 0)
}

func (l layout) tables(memory []byte, stripe int) []byte {
	size := l.tableRows * l.pageBytes
	return memory[stripe*size:][:size]
}

func (l layout) directory(memory []byte, stripe int) []byte {
	return l.tables(memory, stripe)[arena.TableBytes(l.pages):]
}

func (l layout) arenaConfig(memory []byte, stripe int, classes *arena.Classes, huge *hugePages) arena.Config {
	return arena.Config{
		Classes: classes,
		// Pages are numbered from 1, so the arena never touches its first row. That row
		// can therefore overlap the last row of the tables.
		Memory:      memory[(l.tableRows-1)*l.rowBytes()+stripe*l.pageBytes:],
		StrideBytes: l.rowBytes(),
		Pages:       l.pages,
		Table:       l.tables(memory, stripe)[:arena.TableBytes(l.pages)],
		OnTouched:   func(last arena.Page) { huge.setTouched(stripe, last) },
	}
}
