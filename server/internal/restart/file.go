package restart

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

// A File is a restart file that this process has locked. Its life is Load, Clear, and at the
// end Save. Until Clear, closing it leaves what was saved for another try.
type File struct{ file *os.File }

// Open opens the file at path, or creates it.
func Open(path string) (*File, error) {
	file, err := privatefile.Open(path)
	if err != nil {
		return nil, err
	}
	return &File{file}, nil
}

// Room returns how large the file could grow.
func (f *File) Room() (int64, error) { return privatefile.Room(f.file) }

// Clear leaves only the preamble. It must come before any item changes, so that not even a
// power failure can bring back what was saved. It also proves that the file can be written.
func (f *File) Clear() error {
	if err := f.empty(); err != nil {
		return err
	}
	if _, err := f.file.WriteAt(preamble, 0); err != nil {
		return privatefile.NameFullDisk(err)
	}
	return errors.Join(privatefile.NameFullDisk(f.file.Sync()), f.removeMemcachedsMetadata())
}

// empty leaves a file that is no longer than the preamble. A process that has a file mapped crashes
// if that is truncated, so one that may be another's is replaced, and its user keeps the old one.
func (f *File) empty() error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	if !f.mayBeForeign(info.Size()) {
		return f.file.Truncate(min(info.Size(), int64(preambleBytes)))
	}
	path, err := filepath.EvalSymlinks(f.file.Name())
	if err == nil {
		err = os.Remove(path)
	}
	switch {
	case err == nil:
		syncDirectory(filepath.Dir(path))
		return f.reopen()
	case privatefile.IsOpenOnlyHere(f.file):
		return f.file.Truncate(0) // It is a mount point, or its directory is not ours.
	}
	return fmt.Errorf("another program may be using it, and it cannot be replaced: %w", err)
}

// mayBeForeign does not trust the magic text alone. memcached leaves that in place at first
// when it maps one of our files, but it always makes the size a whole number of megabytes.
func (f *File) mayBeForeign(size int64) bool {
	const megabyte = 1 << 20
	if size == 0 {
		return false
	}
	start := make([]byte, len(magic))
	_, err := f.file.ReadAt(start, 0)
	return err != nil || string(start) != magic || size%megabyte == 0
}

// syncDirectory keeps a power failure from bringing back a file that has been removed.
func syncDirectory(path string) {
	if directory, err := os.Open(path); err == nil {
		_ = directory.Sync() // Not every file system can.
		_ = directory.Close()
	}
}

// removeMemcachedsMetadata removes the file that memcached leaves beside its own. With that
// still there, a later memcached would take this file for its memory.
func (f *File) removeMemcachedsMetadata() error {
	const firstLine = "Tmain\n"
	path := f.file.Name() + ".meta"
	meta, err := os.Open(path)
	if err != nil {
		return nil // If it cannot be read, memcached cannot read it either.
	}
	defer meta.Close()
	start, _ := io.ReadAll(io.LimitReader(meta, int64(len(firstLine)))) // After an error it does not match.
	if !bytes.Equal(start, []byte(firstLine)) {
		return nil
	}
	return os.Remove(path)
}

// Renew comes before Save. The file is nearly empty while the node runs, so a cleaner of caches may
// well have removed it. A memcached may also have been started on it, since that heeds no lock.
func (f *File) Renew() error {
	own, ownErr := f.file.Stat()
	named, namedErr := os.Stat(f.file.Name())
	if ownErr != nil || namedErr != nil || !os.SameFile(own, named) {
		if err := f.reopen(); err != nil {
			return err
		}
	}
	return f.Clear()
}

func (f *File) reopen() error {
	file, err := privatefile.Open(f.file.Name())
	if err != nil {
		return err
	}
	_ = f.file.Close() // Nothing in it is wanted.
	f.file = file
	return nil
}

// Close unlocks the file.
func (f *File) Close() error { return privatefile.NameFullDisk(f.file.Close()) }
