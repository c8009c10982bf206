package restart

import (
	"encoding/binary"
	"io"
	"sync"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

// spareBlocks are written or read in the background, while the caller works on another.
const spareBlocks = 2

// A Writer saves records. If it is cut off at any point, the blocks so far can still be loaded.
type Writer struct {
	block []byte // the one that is being filled, with room for its header

	full, empty chan []byte
	writing     sync.WaitGroup
	failure     atomic.Pointer[error]
}

// Save starts to fill a file that has been cleared. The caller's state comes first.
func (f *File) Save(state []byte) *Writer { return newWriter(f.file, state) }

func newWriter(out io.WriterAt, state []byte) *Writer {
	w := &Writer{full: make(chan []byte, spareBlocks), empty: make(chan []byte, spareBlocks+1)}
	for range spareBlocks {
		w.empty <- make([]byte, blockHeaderBytes)
	}
	w.writing.Go(func() { w.write(out) })
	w.block = append(make([]byte, blockHeaderBytes), state...)
	w.endBlock(stateBlock)
	return w
}

func (w *Writer) write(out io.WriterAt) {
	offset := int64(preambleBytes)
	for block := range w.full {
		if w.failure.Load() == nil {
			sealBlock(block, blockKind(block[0]), offset)
			if _, err := out.WriteAt(block, offset); err != nil {
				w.failure.Store(&err)
			}
			offset += int64(len(block))
		}
		w.empty <- block[:blockHeaderBytes]
	}
}

func (w *Writer) endBlock(kind blockKind) {
	w.block[0] = byte(kind)
	w.full <- w.block
	w.block = <-w.empty
}

// Add saves a record, whose value is given in pieces. It reports false once a write has failed.
func (w *Writer) Add(r *Record, value [][]byte) (ok bool) {
	w.block = r.appendHead(w.block)
	for _, piece := range value {
		w.block = append(w.block, piece...)
	}
	if len(w.block) >= blockBytes {
		w.endBlock(itemsBlock)
	}
	return w.failure.Load() == nil
}

// Finish marks the file as whole. It records the highest version of the items that were gone.
func (w *Writer) Finish(forgotten uint64) {
	w.endBlock(itemsBlock)
	w.block = binary.LittleEndian.AppendUint64(w.block, forgotten)
	w.endBlock(endBlock)
}

// Close waits for the writes. Without Finish, the file counts as cut short.
func (w *Writer) Close() error {
	if len(w.block) > blockHeaderBytes {
		w.endBlock(itemsBlock)
	}
	close(w.full)
	w.writing.Wait()
	if err := w.failure.Load(); err != nil {
		return privatefile.NameFullDisk(*err)
	}
	return nil
}
