package flash

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// A ring is the write buffer. Positions count from the first byte ever added. It is outside
// the Go heap, where it would let the collector leave as much garbage again.
type ring struct {
	memory     []byte
	start, end uint64
}

func (r *ring) allocate(size int) (err error) {
	r.memory, err = unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return fmt.Errorf("map a write buffer of %d bytes: %w", size, err)
	}
	return nil
}

func (r *ring) free() error {
	memory := r.memory
	r.memory = nil
	return unix.Munmap(memory)
}

func (r *ring) room() int { return len(r.memory) - int(r.end-r.start) }

// stretch returns so many bytes from a position. The second part is empty unless they wrap round.
func (r *ring) stretch(position uint64, size int) (first, second []byte) {
	first = r.memory[position%uint64(len(r.memory)):]
	if size <= len(first) {
		return first[:size], nil
	}
	return first, r.memory[:size-len(first)]
}

// add needs room for data.
func (r *ring) add(data []byte) {
	first, second := r.stretch(r.end, len(data))
	copy(second, data[copy(first, data):])
	r.end += uint64(len(data))
}

func (r *ring) read(into []byte, position uint64) {
	first, second := r.stretch(position, len(into))
	copy(into[copy(into, first):], second)
}
