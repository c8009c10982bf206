package main

import (
	"os"

	"golang.org/x/sys/unix"
)

// dropPages asks the kernel to forget its copy of a part of the file.
func dropPages(file *os.File, offset, length int64) error {
	return unix.Fadvise(int(file.Fd()), offset, length, unix.FADV_DONTNEED)
}
