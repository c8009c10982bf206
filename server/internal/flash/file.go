package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

// A device is what a Log needs of a file. Tests put faults in its way.
type device interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	// readCached fills p if that needs no wait for the disk, and reports whether it did.
	readCached(p []byte, offset int64) bool
}

type file struct {
	device
	File
	foundBytes int64     // its length before it was opened
	restsUntil time.Time // it is not written to before this; under the log's lock
}

// osFile is the real device.
type osFile struct {
	*os.File
	fd       int
	inMemory bool // it is on tmpfs, so no read waits
}

// openFile leaves what the file holds, since that may be the values of a restart file's items.
func openFile(f File, onFault func(path string, err error)) (*file, error) {
	path, err := filepath.Abs(f.Path)
	if err != nil {
		return nil, err
	}
	opened, err := privatefile.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := opened.Stat()
	if err != nil {
		return nil, errors.Join(err, opened.Close())
	}
	if err := reserve(opened, f.Bytes); err != nil {
		// It works for as long as there is room, and others may yet make some.
		onFault(path, err)
	}
	return &file{device: newOSFile(opened), File: File{Path: path, Bytes: f.Bytes}, foundBytes: info.Size()}, nil
}

// reserve makes sure that the file can be filled, if the file system has room.
func reserve(f *os.File, size int64) error {
	room, err := privatefile.Room(f)
	if err == nil && room < size {
		return fmt.Errorf("its file system has room for only %d of its %d megabytes", room>>20, size>>20)
	}
	return errors.Join(err, privatefile.NameFullDisk(allocate(f, size)))
}
