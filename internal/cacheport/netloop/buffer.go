package netloop

// A buffer is a queue of bytes: appended at the end, consumed from the front.
type buffer struct {
	bytes    []byte
	consumed int
}

func (b *buffer) pending() []byte { return b.bytes[b.consumed:] }

// makeRoom sees to it that the pending bytes can grow to size without a further move.
func (b *buffer) makeRoom(size int, pool *Pool) {
	switch {
	case cap(b.bytes)-b.consumed >= size:
	case cap(b.bytes) >= size:
		b.moveToFront()
	default:
		b.moveTo(pool.Get(size), pool)
	}
}

// shrink moves to a smaller buffer if size, which is at least what is pending, is under half of this one.
func (b *buffer) shrink(size int, pool *Pool) {
	if cap(b.bytes) > 2*max(size, classBytes(0)) {
		b.moveTo(pool.Get(size), pool)
	}
}

func (b *buffer) moveTo(space []byte, pool *Pool) {
	space = append(space, b.pending()...)
	pool.Put(b.bytes)
	*b = buffer{bytes: space}
}

func (b *buffer) moveToFront() {
	b.bytes = b.bytes[:copy(b.bytes, b.pending())]
	b.consumed = 0
}

// consume drops n bytes, and gives the memory to pool if none are left.
func (b *buffer) consume(n int, pool *Pool) {
	b.consumed += n
	switch left := len(b.bytes) - b.consumed; {
	case left == 0:
		pool.Put(b.bytes)
		*b = buffer{}
	case left <= b.consumed: // moving the rest then copies no more than was consumed
		b.moveToFront()
	}
}
