package flash

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

func newOSFile(f *os.File) *osFile {
	fd := int(f.Fd())
	// The kernel must not read ahead, since the next value is no likelier than any other.
	_ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM) // It is only advice.
	// Each read would otherwise look at the clock, to see whether the time of access is due to be written.
	_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFL, unix.O_NOATIME) // Reads work without it.
	return &osFile{File: f, fd: fd, inMemory: privatefile.IsInMemory(f)}
}

func (f *osFile) readCached(p []byte, offset int64) bool {
	flags := unix.RWF_NOWAIT
	if f.inMemory {
		flags = 0
	}
	n, err := unix.Preadv2(f.fd, [][]byte{p}, offset, flags)
	return err == nil && n == len(p)
}

func allocate(f *os.File, size int64) error {
	if privatefile.IsInMemory(f) {
		return nil // It would take all the memory at once.
	}
	err := unix.Fallocate(int(f.Fd()), 0, 0, size)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	return err
}
