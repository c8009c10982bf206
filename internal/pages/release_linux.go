package pages

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"
)

// lockOnFault is MLOCK_ONFAULT, which locks each page only once it is touched.
const lockOnFault = 1

// Release gives back b, which must be whole pages. Its contents are then undefined.
func Release(b []byte) {
	err := unix.Madvise(b, unix.MADV_DONTNEED)
	if !errors.Is(err, unix.EINVAL) {
		return
	}
	// The kernel refuses for locked memory. MADV_DONTNEED_LOCKED would do these three steps
	// in one, but only from Linux 5.18.
	_ = unix.Munlock(b)
	_ = unix.Madvise(b, unix.MADV_DONTNEED)
	_, _, _ = unix.Syscall(unix.SYS_MLOCK2, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), lockOnFault)
}
