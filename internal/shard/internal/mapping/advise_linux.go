package mapping

import (
	"bytes"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// UseHugePages asks for huge pages wherever Bytes[start:end] is first touched from now on.
// They are quicker to use, but the whole of each becomes resident at once.
func (m *Mapping) UseHugePages(start, end int) { m.advise(start, end, unix.MADV_HUGEPAGE) }

// UseSmallPages undoes UseHugePages. Huge pages that are resident stay so.
func (m *Mapping) UseSmallPages(start, end int) { m.advise(start, end, unix.MADV_NOHUGEPAGE) }

// Collapse moves what is in small pages in Bytes[start:end] into huge ones, after UseHugePages.
// If the kernel cannot do so now, as before Linux 6.1, it does so slowly in the background.
func (m *Mapping) Collapse(start, end int) {
	// The kernel would obey this advice even where the operator has turned huge pages off.
	if systemAllowsHugePages() {
		m.advise(start, end, unix.MADV_COLLAPSE)
	}
}

var systemAllowsHugePages = sync.OnceValue(func() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && !bytes.Contains(setting, []byte("[never]"))
})

func (m *Mapping) advise(start, end, advice int) {
	// A kernel without transparent huge pages refuses, which costs only speed.
	_ = unix.Madvise(m.Bytes[start:end], advice)
}
