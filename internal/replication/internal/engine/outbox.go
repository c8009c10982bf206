package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// An outbox is the entries that are on their way to a peer. Offsets count from the first byte ever queued,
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
