package engine

import (
	"encoding/binary"
	"iter"
	"time"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// A kind says what an entry or a record is. The numbers are part of the stream's format.
type kind uint8

const (
	kindChange  kind = iota // a key's state, which a client has changed
	kindCopy                // a key's state, as of the sender's horizon
	kindUsed                // the key is being read
	kindHot                 // a promoted key's state, for a holder of its copy
	kindSpoiled             // a promoted key has changed
	kindBeat                // all changes to the sender's promoted keys before version have been sent
	kindAnswer              // to the barrier in version
	kindCopied              // the end of the pull whose ID is in version
	kindGap                 // doubt every item up to version
	kindCount
)

// An entry is something to send, less what the store knows.
//
//	0      1         2          6         14
//	| kind | key len | position | version | key
type entry struct {
	kind     kind
	position uint32
	version  uint64
	key      []byte
}

const entryHeaderBytes = 14

func (e entry) appendTo(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(append(dst, byte(e.kind), byte(len(e.key))), e.position)
	return append(binary.LittleEndian.AppendUint64(dst, e.version), e.key...)
}

func (e entry) size() int { return entryHeaderBytes + len(e.key) }

// readEntry needs a whole entry at the front of data.
func readEntry(data []byte) entry {
	return entry{
		kind:     kind(data[0]),
		position: binary.LittleEndian.Uint32(data[2:]),
		version:  binary.LittleEndian.Uint64(data[6:]),
		key:      data[entryHeaderBytes : entryHeaderBytes+int(data[1])],
	}
}

func entries(data []byte) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for len(data) > 0 {
			e := readEntry(data)
			if data = data[e.size():]; !yield(e) {
				return
			}
		}
	}
}

// An outbox is a peer's backlog. Offsets count from the first byte ever queued,
// and start <= acked <= sent <= end.
type outbox struct {
	data               []byte
	start, acked, sent uint64
	stamps             fifo.Queue[stamp]
}

// A stamp is when the entries before an offset were queued.
type stamp struct {
	offset uint64
	at     time.Duration
}

const maxStamps = 1024

func (o *outbox) end() uint64     { return o.start + uint64(len(o.data)) }
func (o *outbox) size() int       { return int(o.end() - o.acked) }
func (o *outbox) unacked() []byte { return o.data[o.acked-o.start:] }
func (o *outbox) unsent() []byte  { return o.data[o.sent-o.start:] }
func (o *outbox) push(e entry)    { o.data = e.appendTo(o.data) }

func (o *outbox) stamp(now time.Duration) {
	n := o.stamps.Len()
	if o.size() > 0 && (n == 0 || n < maxStamps && o.stamps.At(n-1).offset < o.end()) {
		o.stamps.Push(stamp{o.end(), now})
	}
}

func (o *outbox) lag(now time.Duration) time.Duration {
	if o.stamps.Len() == 0 {
		return 0
	}
	return now - o.stamps.At(0).at
}

func (o *outbox) ack(offset uint64) {
	const maxIdleBytes = 256 << 10
	o.acked = max(o.acked, offset)
	o.sent = max(o.sent, o.acked)
	for o.stamps.Len() > 0 && o.stamps.At(0).offset <= o.acked {
		o.stamps.Pop()
	}
	switch left := o.unacked(); {
	case len(left) == 0 && cap(o.data) > maxIdleBytes:
		o.data, o.start = nil, o.acked
	case 2*len(left) <= len(o.data):
		o.data, o.start = o.data[:copy(o.data, left)], o.acked
	}
}

func (o *outbox) drop() { o.ack(o.end()) }
