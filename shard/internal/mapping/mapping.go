// Package mapping obtains memory that the Go collector does not see. It is the
// only part of the store that makes system calls. A mapping reads as zeros and
// becomes resident only as it is touched.
package mapping

import (
	"fmt"
	"reflect"

	"golang.org/x/sys/unix"
)

const hugePageBytes = 2 << 20

// Mapping is one anonymous, private region.
type Mapping struct {
	Bytes []byte // starts on a huge page boundary
	whole []byte
}

// New maps size bytes.
func New(size int) (*Mapping, error) {
	whole, err := unix.Mmap(-1, 0, size+hugePageBytes,
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("map %d bytes: %w", size, err)
	}
	skip := int(-reflect.ValueOf(whole).Pointer() % hugePageBytes)
	aligned := whole[skip : skip+size : skip+size]
	adviseHugePages(aligned)
	return &Mapping{Bytes: aligned, whole: whole}, nil
}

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
