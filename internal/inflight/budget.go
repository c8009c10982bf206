// Package inflight bounds the memory that a process spends on bytes that are on their way
// in or out: half-received values, unsent replies and replication frames.
//
// It only counts. Whoever holds the bytes asks before taking on a large transfer, and says
// what it holds. A transfer may have to wait, and is never refused. The methods are safe on
// any goroutine.
package inflight

import (
	"sync"
	"sync/atomic"
)

const (
	// DefaultBytes is the size of a Budget for values of up to 1 MiB.
	DefaultBytes = 64 << 20
	// valuesPerBudget of the largest values fit in a Budget, up to mostDefaultBytes. One share
	// then has room for about twenty at a time.
	valuesPerBudget  = 64
	mostDefaultBytes = 512 << 20
)

// BytesFor returns the size of a Budget that suits a limit on values.
func BytesFor(maxValueBytes int) int64 {
	return min(max(valuesPerBudget*int64(maxValueBytes), DefaultBytes), mostDefaultBytes)
}

// A Budget has four shares. Each has a reserve of its own, and beyond that it draws on a pool
// that is common to all. So a busy share uses what idle ones do not, while clients, however
// many of them stall, cannot take the room that routers, servers and replication need.
//
//	| clients in | clients out | peers in | peers out | common | loan |
//	     3/16          3/16         3/16       3/16       4/16
type Budget struct {
	Clients, Peers Pair

	reserveBytes, commonBytes atomic.Int64
	loanBytes                 atomic.Int64
	waiting                   atomic.Int32 // the sum over the shares

	mu sync.Mutex // guards every share's queues, since room that one gives back may go to another
}

// A Pair is the shares for the two directions.
type Pair struct{ In, Out Share }

// New returns an unspent Budget.
func New(bytes int64) *Budget {
	b := new(Budget)
	for _, s := range b.shares() {
		s.budget = b
	}
	b.Resize(bytes)
	return b
}

func (b *Budget) shares() [4]*Share {
	return [...]*Share{&b.Clients.In, &b.Clients.Out, &b.Peers.In, &b.Peers.Out}
}

// Resize changes the size of the Budget. What is held beyond a smaller size stays until it is let go.
func (b *Budget) Resize(bytes int64) {
	reserve := bytes * 3 / 16
	b.reserveBytes.Store(reserve)
	b.commonBytes.Store(bytes - reserve*int64(len(b.shares())))
	b.grant()
}

// SetLoan says how much memory, beyond its own size, the Budget may use for now.
func (b *Budget) SetLoan(bytes int64) {
	b.loanBytes.Store(bytes)
	b.grant()
}

// WantedLoan returns a loan with which no share would be tight, or 0 if none is near to that.
func (b *Budget) WantedLoan() int64 {
	// A share is tight at half of its limit. Three times its demand leaves a margin for that to grow.
	const limitPerDemand = 3
	var wanted int64
	for _, s := range b.shares() {
		demand := s.held.Load() + s.waitingBytes.Load()
		wanted += max(limitPerDemand*demand-b.reserveBytes.Load(), 0)
	}
	return max(wanted-b.commonBytes.Load(), 0)
}

// Borrowed returns how much is held that only a loan can cover.
func (b *Budget) Borrowed() int64 {
	var drawn int64
	for _, s := range b.shares() {
		drawn += s.drawnBytes()
	}
	return max(drawn-b.commonBytes.Load(), 0)
}

// grant gives turns to the waiters that there is now room for.
func (b *Budget) grant() {
	if b.waiting.Load() == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, s := range b.shares() {
		s.grantLocked()
	}
}

// IsTight reports whether any share is.
func (b *Budget) IsTight() bool {
	for _, s := range b.shares() {
		if s.IsTight() {
			return true
		}
	}
	return false
}

// IsScarce reports whether the Budget is tight, or would be without its loan.
func (b *Budget) IsScarce() bool { return b.loanBytes.Load() > 0 || b.IsTight() }

// Usage is a Budget's state, and its counts since the start.
type Usage struct {
	LimitBytes int64 // with any loan
	HeldBytes  int64
	Waiting    int    // transfers that wait now
	Waits      uint64 // transfers that have had to wait
}

// Usage returns the sum over the shares.
func (b *Budget) Usage() Usage {
	u := Usage{LimitBytes: b.commonBytes.Load() + b.loanBytes.Load(), Waiting: int(b.waiting.Load())}
	for _, s := range b.shares() {
		u.LimitBytes += b.reserveBytes.Load()
		u.HeldBytes += s.held.Load()
		u.Waits += s.waits.Load()
	}
	return u
}
