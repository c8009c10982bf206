package mapping

import "golang.org/x/sys/unix"

func adviseHugePages(b []byte) {
	// A kernel without transparent huge pages refuses, which costs only speed.
	_ = unix.Madvise(b, unix.MADV_HUGEPAGE)
}
