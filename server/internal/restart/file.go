package restart

import (
	"bytes"
	"errors"
	"io"
	"os"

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
	if err := f.file.Truncate(0); err != nil {
		return err
	}
	if _, err := f.file.WriteAt(preamble, 0); err != nil {
		return err
	}
	return errors.Join(f.file.Sync(), f.removeMemcachedsMetadata())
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

// ReopenIfRemoved makes the file anew if its path no longer leads to it. It is nearly empty
// while the node runs, so a cleaner of caches may well have removed it.
func (f *File) ReopenIfRemoved() error {
	own, ownErr := f.file.Stat()
	named, namedErr := os.Stat(f.file.Name())
	if ownErr == nil && namedErr == nil && os.SameFile(own, named) {
		return nil
	}
	file, err := privatefile.Open(f.file.Name())
	if err != nil {
		return err
	}
	_ = f.file.Close() // Nothing in it is wanted.
	f.file = file
	return f.Clear()
}

// Close unlocks the file.
func (f *File) Close() error { return f.file.Close() }
