package restart

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

// discarder returns a function that frees the start of a file on tmpfs, where it takes memory
// that the items now need. On a disk that would only cost time.
func discarder(file *os.File, size int64) func(offset int64) {
	if !privatefile.IsInMemory(file) {
		return func(int64) {}
	}
	// The preamble stays, so that after a crash the next start can say what the file is.
	freed := int64(preambleBytes)
	return func(offset int64) {
		if info, err := file.Stat(); err != nil || info.Size() != size {
			return // A memcached has been started on it, and this is now its memory.
		}
		// Only whole pages are freed, so each hole ends on a boundary.
		if end := offset &^ (blockBytes - 1); end > freed {
			_ = unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, freed, end-freed) // At worst it is freed later.
			freed = end
		}
	}
}
