//go:build !linux

package pages

import "golang.org/x/sys/unix"

// Release gives back b, which must be whole pages. Its contents are then undefined.
func Release(b []byte) { _ = unix.Madvise(b, unix.MADV_FREE) }
