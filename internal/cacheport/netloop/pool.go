package netloop

import (
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// A Pool keeps one loop's idle buffers, by size class. Each class is a stack, so that the
// buffer lent next is the one that is still in the processor's cache.
type Pool struct {
	budget       *inflight.Budget
	maxIdleBytes int
	idleBytes    int
	idle         [poolClasses][][]byte
	stocked      uint64 // has a bit for each class with an idle buffer
}

// There are four classes to each doubling, from 2 KiB up to 112 MiB. A larger buffer is not kept.
const (
	poolClasses      = 64
	smallestPoolBits = 11
)

func classBytes(class int) int { return (4 + class%4) << (smallestPoolBits - 2 + class/4) }

// classWithin returns the largest class that is no larger than size, which must be at least the smallest.
func classWithin(size int) int {
	doublings := bits.Len(uint(size)) - 1 - smallestPoolBits
	quarters := size >> (smallestPoolBits - 2 + doublings) % 4
	return 4*doublings + quarters
}

// classFor returns the smallest class that holds size bytes.
func classFor(size int) int {
	if size <= classBytes(0) {
		return 0
	}
	return classWithin(size-1) + 1
}

// Get returns an empty buffer with room for size bytes, and at most about a quarter more.
func (p *Pool) Get(size int) []byte {
	class := classFor(size)
	switch {
	case class >= poolClasses:
		return make([]byte, 0, size)
	case len(p.idle[class]) == 0:
		return make([]byte, 0, classBytes(class))
	}
	return p.pop(class)
}

// getLargest returns the largest idle buffer of up to about size bytes, or else a small one.
func (p *Pool) getLargest(size int) []byte {
	candidates := p.stocked & (2<<classFor(size) - 1)
	if candidates == 0 {
		return p.Get(0)
	}
	return p.pop(bits.Len64(candidates) - 1)
}

func (p *Pool) pop(class int) []byte {
	stack := p.idle[class]
	last := len(stack) - 1
	b := stack[last]
	stack[last] = nil
	p.idle[class] = stack[:last]
	p.idleBytes -= cap(b)
	if last == 0 {
		p.stocked &^= 1 << class
	}
	return b
}

// Put takes a buffer that is no longer used, wherever it came from.
func (p *Pool) Put(b []byte) {
	if cap(b) < classBytes(0) || cap(b) > min(p.maxIdleBytes, classBytes(poolClasses-1)) {
		p.discard(b)
		return
	}
	// The newcomer is of a size that is in use, which those that have lain idle may not be.
	for p.idleBytes+cap(b) > p.maxIdleBytes {
		p.discard(p.pop(bits.Len64(p.stocked) - 1))
	}
	class := classWithin(cap(b))
	p.idle[class] = append(p.idle[class], b[:0])
	p.idleBytes += cap(b)
	p.stocked |= 1 << class
}

// hugeBufferBytes is over what any value needs under the default limit on values.
const hugeBufferBytes = 2 << 20

// discard lets go of a buffer. The collector would leave it resident until there was as much garbage
// as there is memory in use. That makes the next buffer cheaper, but it is too much if buffers
// are huge or memory is scarce.
func (p *Pool) discard(b []byte) {
	if cap(b) > hugeBufferBytes || cap(b) > inflight.MediumBytes && p.budget.IsScarce() {
		releasePages(b[:cap(b)])
	}
}
