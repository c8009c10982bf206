// Package mapping obtains memory that the Go collector does not see. It is the
// only part of the store that makes system calls. A mapping reads as zeros and
// becomes resident only as it is touched.
package mapping

import (
	"fmt"
	"reflect"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/pages"
)

// HugePageBytes is the size of the kernel's huge pages.
const HugePageBytes = 2 << 20

// Mapping is one anonymous, private region.
type Mapping struct {
	Bytes []byte // starts on a huge page boundary
	whole []byte
}

// New maps size bytes.
func New(size int) (*Mapping, error) {
	whole, err := unix.Mmap(-1, 0, size+HugePageBytes,
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("map %d bytes: %w", size, err)
	}
	skip := int(-reflect.ValueOf(whole).Pointer() % HugePageBytes)
	aligned := whole[skip : skip+size : skip+size]
	return &Mapping{Bytes: aligned, whole: whole}, nil
}

// Release gives the system back the last few huge pages of Bytes[start:end], and returns
// the end of what is left, which is start once there is no more to do. It spares the huge
// page that start is in the middle of. Released memory has undefined contents.
func (m *Mapping) Release(start, end int) (newEnd int) {
	// The kernel frees this much in about a millisecond, even in small pages.
	const stepBytes = 4 * HugePageBytes
	from := roundUp(max(start, end-stepBytes))
	to := min(roundUp(end), len(m.Bytes))
	if from >= to {
		return start
	}
	pages.Release(m.Bytes[from:to])
	return from
}

func roundUp(offset int) int { return (offset + HugePageBytes - 1) &^ (HugePageBytes - 1) }

// Close returns the memory to the system. Closing again does nothing.
func (m *Mapping) Close() error {
	whole := m.whole
	if whole == nil {
		return nil
	}
	*m = Mapping{}
	if err := unix.Munmap(whole); err != nil {
		return fmt.Errorf("unmap %d bytes: %w", len(whole), err)
	}
	return nil
}
