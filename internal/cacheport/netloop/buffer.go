package netloop

import "slices"

const (
	readBytes        = 64 << 10
	minReadBytes     = 16 << 10
	firstOutputBytes = 4 << 10
	// maxPooledBytes caps the idle buffers in each of a loop's two pools.
	maxPooledBytes = 16 << 20
)

// A buffer is a queue of bytes: appended at the end, consumed from the front.
type buffer struct {
	bytes    []byte
	consumed int
}

func (b *buffer) pending() []byte { return b.bytes[b.consumed:] }

// spare returns room to read into. Growth follows what has really arrived, never
// a length that the peer announced.
func (b *buffer) spare() []byte {
	if cap(b.bytes)-len(b.bytes) < minReadBytes {
		b.bytes = slices.Grow(b.bytes, max(minReadBytes, len(b.bytes)))
	}
	return b.bytes[len(b.bytes):cap(b.bytes)]
}

// consume drops n bytes, and gives the memory to pool if none are left.
func (b *buffer) consume(n int, pool *bufferPool) {
	b.consumed += n
	switch left := len(b.bytes) - b.consumed; {
	case left == 0:
		pool.put(b.bytes)
		*b = buffer{}
	case left <= b.consumed: // moving the rest to the front then copies no more than was consumed
		b.bytes = b.bytes[:copy(b.bytes, b.pending())]
		b.consumed = 0
	}
}

// A bufferPool is a stack, so that the buffer lent next is the one that is still
// in the processor's cache.
type bufferPool struct {
	initialBytes int
	idle         [][]byte
	idleBytes    int
}

func (p *bufferPool) get() []byte {
	last := len(p.idle) - 1
	if last < 0 {
		return make([]byte, 0, p.initialBytes)
	}
	b := p.idle[last]
	p.idle[last] = nil
	p.idle = p.idle[:last]
	p.idleBytes -= cap(b)
	return b
}

func (p *bufferPool) put(b []byte) {
	if b != nil && p.idleBytes+cap(b) <= maxPooledBytes {
		p.idle = append(p.idle, b[:0])
		p.idleBytes += cap(b)
	}
}
