package inflight

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// MediumBytes is the size up to which a transfer may use the last quarter of a share, and
// may go ahead of those that wait. So a few clients with huge values cannot hold up all others.
const MediumBytes = 128 << 10

// A Share is a part of a Budget. What may be added to it depends on how much is held:
//
//	0                    1/2              3/4             limit
//	| anything           | what has asked | what is medium | nothing
//
// A transfer is admitted by what is held before it, so one of any size gets its turn, and
// the limit can be passed by that one.
type Share struct {
	limit   int64
	held    atomic.Int64
	waiting atomic.Int32 // the tickets in queue that are not cancelled; changes under mu
	waits   atomic.Uint64

	mu    sync.Mutex
	queue fifo.Queue[*Ticket]
}

// A Ticket is a transfer's place in the queue for a Share.
type Ticket struct {
	bytes   int
	granted func() // nil once the ticket has been granted or cancelled
}

// Add counts bytes that are now held, or if they are negative, that have been let go.
func (s *Share) Add(bytes int) {
	s.held.Add(int64(bytes))
	if bytes < 0 && s.HasWaiters() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.grantLocked()
	}
}

// IsTight reports whether holders should keep to small steps, and take on nothing without asking.
func (s *Share) IsTight() bool { return s.held.Load() >= s.limit/2 || s.HasWaiters() }

// HasWaiters reports whether some transfer is waiting for room.
func (s *Share) HasWaiters() bool { return s.waiting.Load() > 0 }

// Admits reports whether a transfer may start at once. The caller then adds what it holds.
func (s *Share) Admits(bytes int) bool {
	return s.hasRoomFor(bytes) && (bytes <= MediumBytes || !s.HasWaiters())
}

func (s *Share) hasRoomFor(bytes int) bool {
	if bytes <= MediumBytes {
		return s.held.Load() < s.limit
	}
	return s.held.Load() < s.limit-s.limit/4
}

// Queue waits for a transfer's turn. The bytes are then added, and granted is called. That
// may be on any goroutine, or before Queue returns, and granted must not use the Share.
func (s *Share) Queue(bytes int, granted func()) *Ticket {
	t := &Ticket{bytes: bytes, granted: granted}
	s.waits.Add(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue.Push(t)
	s.waiting.Add(1)
	s.grantLocked()
	return t
}

// Cancel leaves the queue. It reports false if the ticket has already been granted.
func (s *Share) Cancel(t *Ticket) (cancelled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.granted == nil {
		return false
	}
	t.granted = nil
	s.waiting.Add(-1)
	s.grantLocked()
	return true
}

func (s *Share) grantLocked() {
	for s.queue.Len() > 0 {
		t := s.queue.At(0)
		granted := t.granted
		if granted != nil && !s.hasRoomFor(t.bytes) {
			return
		}
		s.queue.Pop()
		if granted != nil {
			t.granted = nil
			s.held.Add(int64(t.bytes))
			s.waiting.Add(-1)
			granted()
		}
	}
}

// Take blocks until a transfer's turn has come, and adds its bytes. After an error it has added nothing.
func (s *Share) Take(ctx context.Context, bytes int) error {
	if s.Admits(bytes) {
		s.Add(bytes)
		return nil
	}
	granted := make(chan struct{})
	ticket := s.Queue(bytes, func() { close(granted) })
	select {
	case <-granted:
	case <-ctx.Done():
		if s.Cancel(ticket) {
			return ctx.Err()
		}
	}
	return nil
}
