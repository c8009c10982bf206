package privatefile

import (
	"os"

	"golang.org/x/sys/unix"
)

// IsInMemory reports whether the file is on tmpfs.
func IsInMemory(file *os.File) bool {
	var system unix.Statfs_t
	return unix.Fstatfs(int(file.Fd()), &system) == nil && system.Type == unix.TMPFS_MAGIC
}
