package inflight

import (
	"context"
	"sync/atomic"
)

// MediumBytes is the size up to which a transfer may use the last quarter of a share, and
// may go ahead of larger ones. So a few clients with huge values cannot hold up all others.
const MediumBytes = 128 << 10

// A Share is a part of a Budget. Its limit is its reserve, and what the other shares have left of
// the common pool. What may be added to it depends on how much is held:
//
//	0                    1/2              3/4             limit
//	| anything           | what has asked | what is medium | nothing
//
// A transfer is admitted by what is held before it, so one of any size gets its turn, and
// the limit can be passed by that one.
type Share struct {
	budget       *Budget
	held         atomic.Int64
	waitingBytes atomic.Int64 // the sum over the tickets in the queues
	waits        atomic.Uint64

	// These are under the Budget's lock.
	holding, medium, large queue
	isOverdrawn            bool
}

// Add counts bytes that are now held, or if they are negative, that have been let go.
func (s *Share) Add(bytes int) {
	s.held.Add(int64(bytes))
	if bytes < 0 {
		s.budget.grant()
	}
}

// drawnBytes returns how much the share has taken from the common pool.
func (s *Share) drawnBytes() int64 { return max(s.held.Load()-s.budget.reserveBytes.Load(), 0) }

func (s *Share) limit() int64 {
	b := s.budget
	common := b.commonBytes.Load() + b.loanBytes.Load()
	for _, other := range b.shares() {
		if other != s {
			common -= other.drawnBytes()
		}
	}
	return b.reserveBytes.Load() + max(common, 0)
}

// IsTight reports whether holders should keep to small steps, and take on nothing without asking.
func (s *Share) IsTight() bool {
	if s.HasWaiters() {
		return true
	}
	// Every turn of every connection asks this, and the reserve usually settles it.
	held := s.held.Load()
	return held >= s.budget.reserveBytes.Load()/2 && held >= s.limit()/2
}

// HasWaiters reports whether some transfer is waiting for room.
func (s *Share) HasWaiters() bool { return s.waitingBytes.Load() > 0 }

// Admits reports whether a transfer may start at once. The caller then adds what it holds.
func (s *Share) Admits(bytes int) bool {
	return s.hasRoomFor(bytes) && (bytes <= MediumBytes || !s.HasWaiters())
}

func (s *Share) hasRoomFor(bytes int) bool {
	limit := s.limit()
	if bytes > MediumBytes {
		limit -= limit / 4
	}
	return s.held.Load() < limit
}

// QueueAs waits for a transfer's turn. The bytes are then added, and granted is called. That
// may be on any goroutine, or before QueueAs returns, and granted must not use the Budget.
func (s *Share) QueueAs(bytes int, readiness Readiness, granted func()) *Ticket {
	t := &Ticket{bytes: bytes, readiness: readiness, granted: granted}
	s.waits.Add(1)
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	s.queueFor(t).add(t)
	s.waitingBytes.Add(int64(bytes))
	s.budget.waiting.Add(1)
	s.grantLocked()
	return t
}

// Cancel leaves the queue. It reports false if the ticket has already been granted.
func (s *Share) Cancel(t *Ticket) (cancelled bool) {
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	if !t.isWaiting() {
		return false
	}
	s.removeLocked(t)
	return true
}

// EndOverdraft lets another client that is Holding overdraw the share.
func (s *Share) EndOverdraft() {
	s.budget.mu.Lock()
	defer s.budget.mu.Unlock()
	s.isOverdrawn = false
	s.grantLocked()
}

func (s *Share) queueFor(t *Ticket) *queue {
	switch {
	case t.readiness == Holding:
		return &s.holding
	case t.bytes <= MediumBytes:
		return &s.medium
	default:
		return &s.large
	}
}

func (s *Share) grantLocked() {
	for _, q := range [...]*queue{&s.holding, &s.medium, &s.large} {
		for !q.isEmpty() && s.hasRoomFor(q.next().bytes) {
			s.giveTurnLocked(q.next())
			q.changeEnds()
		}
	}
	if !s.isOverdrawn && !s.holding.isEmpty() {
		s.isOverdrawn = true
		t := s.holding.next()
		t.isOverdraft = true
		s.giveTurnLocked(t)
	}
}

func (s *Share) giveTurnLocked(t *Ticket) {
	s.held.Add(int64(t.bytes))
	s.removeLocked(t)
	t.granted()
}

func (s *Share) removeLocked(t *Ticket) {
	s.queueFor(t).remove(t)
	s.waitingBytes.Add(-int64(t.bytes))
	s.budget.waiting.Add(-1)
}

// Take blocks until a transfer's turn has come, and adds its bytes. After an error it has added nothing.
func (s *Share) Take(ctx context.Context, bytes int) error {
	if s.Admits(bytes) {
		s.Add(bytes)
		return nil
	}
	granted := make(chan struct{})
	ticket := s.QueueAs(bytes, Ready, func() { close(granted) })
	select {
	case <-granted:
	case <-ctx.Done():
		if s.Cancel(ticket) {
			return ctx.Err()
		}
	}
	return nil
}
