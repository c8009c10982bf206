package main

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// The file is dropped a slice at a time, so that no one call holds up the load for long.
const (
	dropSlices     = 32
	dropSliceBytes = flashFileGB << 30 / dropSlices
	dropInterval   = time.Millisecond
)

const uncachedCaption = "The file is synced, and the benchmark then drops all of it from the page cache every 32 ms, " +
	"with fadvise DONTNEED on one slice each millisecond. A virtual disk may still have a cache of its own. "

// fillPageCache reads all that has been written to a file, so that the kernel has it in memory.
// Having just been written is not enough, because some kernels soon drop pages that lie idle.
func fillPageCache(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var end int64
	for {
		start, err := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return nil // There is no more data.
		}
		if err != nil {
			return err
		}
		end, err = file.Seek(start, unix.SEEK_HOLE)
		if err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, io.NewSectionReader(file, start, end-start)); err != nil {
			return err
		}
	}
}

// withoutPageCache calls use while it keeps a flash file out of the kernel's page cache.
func withoutPageCache(ctx context.Context, path string, use func() error) error {
	// The kernel drops only pages that the disk already has.
	if err := syncFile(path); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := dropPages(file, 0, dropSlices*dropSliceBytes); err != nil {
		return err
	}

	// With one thread, Go would let a spinning load starve the others for 10 ms at a time.
	// So the dropping and up to two loads each get a thread, and the kernel shares out the core.
	const threads = 3
	threadsBefore := runtime.GOMAXPROCS(threads)
	defer runtime.GOMAXPROCS(threadsBefore)

	var slice int64
	stop := repeat(ctx, dropInterval, func() error {
		slice = (slice + 1) % dropSlices
		return dropPages(file, slice*dropSliceBytes, dropSliceBytes)
	})
	err = use()
	return errors.Join(err, stop())
}
