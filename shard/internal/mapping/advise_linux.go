package mapping

import "golang.org/x/sys/unix"

const releaseAdvice = unix.MADV_DONTNEED

// UseHugePages says whether memory that is first touched from now on should come in huge
// pages. They are quicker to use, but the kernel has to clear the whole of each.
func (m *Mapping) UseHugePages(use bool) {
	advice := unix.MADV_NOHUGEPAGE
	if use {
		advice = unix.MADV_HUGEPAGE
	}
	// A kernel without transparent huge pages refuses, which costs only speed.
	_ = unix.Madvise(m.Bytes, advice)
}
