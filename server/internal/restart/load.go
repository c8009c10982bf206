package restart

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// The reasons for which a file gives nothing, or not all.
var (
	ErrEmpty      = errors.New("it is new")
	ErrNotSaved   = errors.New("the last run did not save it, as after a crash")
	ErrForeign    = errors.New("it is not Heatsink's, or its start is damaged; memcached's cannot be read")
	ErrCutShort   = errors.New("it is cut short, as when the disk was full or the save was stopped")
	ErrDamaged    = errors.New("it is damaged")
	errBadContent = fmt.Errorf("%w: a block fails its checksum", ErrDamaged)
)

// A Reader loads a file.
type Reader struct {
	State []byte // what was given to Save
	Bytes int64  // the file's size

	in     io.ReaderAt
	offset int64
	// discard is told that the file's bytes before an offset will not be read again.
	discard func(offset int64)
}

// Load reads the start of the file, or says why it has nothing to give.
func (f *File) Load() (*Reader, error) {
	info, err := f.file.Stat()
	if err != nil {
		return nil, err
	}
	r, err := newReader(f.file, info.Size())
	if err == nil && !f.mayBeForeign(info.Size()) {
		r.discard = discarder(f.file, info.Size())
	}
	return r, err
}

func newReader(in io.ReaderAt, size int64) (*Reader, error) {
	start := make([]byte, preambleBytes)
	n, err := in.ReadAt(start, 0)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case n == 0:
		return nil, ErrEmpty
	case n < preambleBytes && bytes.HasPrefix(preamble, start[:n]):
		return nil, ErrCutShort
	case !bytes.HasPrefix(start, []byte(magic)):
		return nil, ErrForeign
	case !bytes.Equal(start, preamble):
		return nil, fmt.Errorf("it has format %d, and this release reads only %d", binary.LittleEndian.Uint32(start[len(magic):]), formatVersion)
	case size == int64(preambleBytes):
		return nil, ErrNotSaved
	}
	r := &Reader{Bytes: size, in: in, offset: int64(preambleBytes), discard: func(int64) {}}
	first := r.next(nil)
	if first.err == nil && first.kind != stateBlock {
		return nil, ErrDamaged
	}
	r.State = first.content
	if first.err != nil {
		return nil, first.err
	}
	return r, nil
}

type block struct {
	kind    blockKind
	content []byte
	end     int64
	err     error
}

// next reads a block into space. After any error but errBadContent, no more can be read.
func (r *Reader) next(space []byte) (b block) {
	var header [blockHeaderBytes]byte
	if b.err = r.readAll(header[:]); b.err != nil {
		return b
	}
	if headerChecksum(header[:], r.offset-blockHeaderBytes) != binary.LittleEndian.Uint32(header[9:]) {
		return block{err: ErrDamaged}
	}
	length := int64(binary.LittleEndian.Uint32(header[1:]))
	if length > r.Bytes-r.offset {
		return block{err: ErrCutShort}
	}
	b.kind = blockKind(header[0])
	b.content = slices.Grow(space[:0], int(length))[:length]
	b.err = r.readAll(b.content)
	b.end = r.offset
	if b.err == nil && crc32.Checksum(b.content, castagnoli) != binary.LittleEndian.Uint32(header[5:]) {
		b.err = errBadContent
	}
	return b
}

func (r *Reader) readAll(into []byte) error {
	n, err := r.in.ReadAt(into, r.offset)
	r.offset += int64(n)
	switch {
	case n == len(into):
		return nil
	case errors.Is(err, io.EOF):
		return ErrCutShort
	}
	return err
}

// readAhead sends blocks until the last that can be read.
func (r *Reader) readAhead(full chan<- block, empty <-chan []byte) {
	defer close(full)
	for space := range empty {
		b := r.next(space)
		r.discard(r.offset)
		full <- b
		isLast := b.kind == endBlock || b.err != nil && !errors.Is(b.err, errBadContent)
		if isLast {
			return
		}
	}
}

// Each gives use every sound record, in order and a block at a time, and says how many bytes of the file have
// been read. The records last until use returns. If the file is whole, Each returns the
// version that was given to Finish. Otherwise it says what is wrong.
func (r *Reader) Each(use func(records []Record, readBytes int64)) (forgotten uint64, flaw error) {
	full, empty := make(chan block, spareBlocks), make(chan []byte, spareBlocks+1)
	for range cap(empty) {
		empty <- nil
	}
	go r.readAhead(full, empty)
	var records []Record
	for b := range full {
		switch {
		case b.err != nil:
		case b.kind == itemsBlock:
			records, b.err = appendRecords(records[:0], b.content)
			use(records, b.end)
		case b.kind == endBlock && len(b.content) == 8:
			forgotten = binary.LittleEndian.Uint64(b.content)
		default:
			b.err = ErrDamaged
		}
		if flaw == nil {
			flaw = b.err
		}
		empty <- b.content
	}
	return forgotten, flaw
}

// appendRecords reads the content of a block. With an error, it returns the records before the flaw.
func appendRecords(records []Record, data []byte) (_ []Record, err error) {
	for len(data) > 0 {
		last := len(records)
		records = append(records, Record{})
		data, err = records[last].read(data)
		if err != nil {
			return records[:last], fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	return records, nil
}
