package item

import (
	"iter"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/prefetch"
)

// Chain is the part of a large value that lies outside the head cell. Its
// extents are all full and come largest first, so Bytes gives the size of each.
//
//	0      4      8
//	| prev | next | payload |
//
// The first extent's prev is the head cell.
type Chain struct {
	First arena.Ref
	Bytes int
}

const (
	extentHeaderBytes = 8
	extentHintBytes   = 4 * prefetch.LineBytes
)

// Shape is how a value divides into extents. What is left over goes inline.
type Shape struct {
	Counts [arena.ExtentClasses]int32 // extents of each class from arena.FirstExtent
	Bytes  int                        // their payloads together
}

func smallestPayload(pageBytes int) int {
	return pageBytes>>(arena.ExtentClasses-1) - extentHeaderBytes
}

// Divide sets the shape, which must be zero, to that of a value.
func (s *Shape) Divide(pageBytes, valueBytes int) {
	for i := 0; valueBytes-s.Bytes >= smallestPayload(pageBytes); i++ {
		payload := pageBytes>>i - extentHeaderBytes
		count := (valueBytes - s.Bytes) / payload
		s.Counts[i] = int32(count)
		s.Bytes += count * payload
	}
}

// Pages returns how many free pages Alloc would use.
func (s *Shape) Pages(a *arena.Arena) int {
	pages := 0
	if s.Bytes > 0 {
		for i, count := range s.Counts {
			pages += a.PagesFor(arena.FirstExtent+arena.Class(i), int(count))
		}
	}
	return pages
}

// Alloc returns a chain of this shape for the head cell. There must be room.
func (s *Shape) Alloc(a *arena.Arena, head arena.Ref) Chain {
	chain := Chain{Bytes: s.Bytes}
	if s.Bytes == 0 {
		return chain
	}
	prev := head
	for i, count := range s.Counts {
		for range count {
			r := a.Alloc(arena.FirstExtent + arena.Class(i))
			arena.StoreRef(a.At(r), prev)
			arena.StoreRef(a.At(r)[4:], arena.Nil)
			if prev == head {
				chain.First = r
			} else {
				arena.StoreRef(a.At(prev)[4:], r)
			}
			prev = r
		}
	}
	return chain
}

// Extents yields each extent and its payload. The loop may free the extent.
func (c Chain) Extents(a *arena.Arena) iter.Seq2[arena.Ref, []byte] {
	return func(yield func(arena.Ref, []byte) bool) {
		size := a.Classes().PageBytes()
		for r, left := c.First, c.Bytes; left > 0; left -= size - extentHeaderBytes {
			for size-extentHeaderBytes > left {
				size /= 2
			}
			extent := a.At(r)
			next := arena.LoadRef(extent[4:])
			// Extents are scattered, so the processor cannot prefetch the next one by
			// itself.
			prefetch.Lines(a.Peek(next, extentHintBytes))
			if !yield(r, extent[extentHeaderBytes:size]) {
				return
			}
			r = next
		}
	}
}

// Free frees the extents.
func (c Chain) Free(a *arena.Arena) {
	for r := range c.Extents(a) {
		a.Free(r)
	}
}

// HeadMoved repoints the chain at its head cell's new place.
func (c Chain) HeadMoved(a *arena.Arena, to arena.Ref) {
	if c.First != arena.Nil {
		arena.StoreRef(a.At(c.First), to)
	}
}

// HeadOf returns the head cell of the item that a cell belongs to.
func HeadOf(a *arena.Arena, cell arena.Ref) arena.Ref {
	for !a.ClassOf(cell).IsItem() {
		cell = arena.LoadRef(a.At(cell))
	}
	return cell
}

// ExtentMoved repoints the neighbours of an extent at its new place.
func ExtentMoved(a *arena.Arena, to arena.Ref) {
	prev, next := arena.LoadRef(a.At(to)), arena.LoadRef(a.At(to)[4:])
	if a.ClassOf(prev).IsItem() {
		head := Item(a.At(prev))
		arena.StoreRef(head[trailersAt(head.bits()):], to)
	} else {
		arena.StoreRef(a.At(prev)[4:], to)
	}
	if next != arena.Nil {
		arena.StoreRef(a.At(next), to)
	}
}
