package server

import "github.com/heatsink-cache/heatsink/internal/inflight"

// This file sizes a node's budget for bytes in flight, and lends it memory that the store is not using.

const (
	// A store counts as full at this many quarters of its memory. It may be evicting before its
	// items add up to all of that, and a loan must not make it evict more.
	fullQuarters = 3
	// One part in lentShare of what the store lacks of being full may be lent.
	lentShare = 4
	// costPerLentByte allows for Go's collector, which lets garbage grow to the size of what is in use.
	costPerLentByte = 2
)

// defaultBudgetBytes suits the largest values, as far as the size of the node makes that sensible.
func defaultBudgetBytes(memoryBytes int64, maxValueBytes int) int64 {
	forValues := min(inflight.BytesFor(maxValueBytes), memoryBytes/2)
	return max(forValues, memoryBytes/16, inflight.DefaultBytes)
}

// A loan is the store's memory that bytes in flight may use. The zero value lends nothing.
type loan struct {
	// isAllowed is false if the operator has set the budget, which is then a fixed bound.
	isAllowed bool
	// outBytes is what the budget may borrow now, or still holds of an earlier offer.
	outBytes int64
	// withheldBytes is how far the store's limit has been lowered to pay for that.
	withheldBytes int64
}

// storeUse is how much of its limit the store has taken.
type storeUse struct{ limitBytes, usedBytes, touchedBytes int64 }

// review returns what to offer a budget that wants and has borrowed so much.
func (l *loan) review(store storeUse, wantedBytes, borrowedBytes int64) (offerBytes int64) {
	spareBytes := max(store.limitBytes*fullQuarters/4-store.usedBytes, 0)
	offerBytes = min(wantedBytes, spareBytes/lentShare)
	borrowedBytes = min(borrowedBytes, l.outBytes)
	l.outBytes = max(offerBytes, borrowedBytes)

	// Stripes fill unevenly, so a lower limit can evict from a store that is far from full. It is
	// therefore lowered only when the store comes near to touching the memory that is lent.
	costBytes := costPerLentByte * borrowedBytes
	l.withheldBytes = 0
	if untouchedBytes := store.limitBytes - store.touchedBytes; untouchedBytes < 2*costBytes {
		l.withheldBytes = costBytes
	}
	return offerBytes
}

// lendMemory brings the loan up to date. It is called at each tick.
func (n *Node) lendMemory() {
	budget, memory := n.port.Budget, &n.memory
	wantedBytes := budget.WantedLoan()
	memory.mu.Lock()
	defer memory.mu.Unlock()
	if isIdle := wantedBytes == 0 && memory.loan.outBytes == 0; isIdle || !memory.loan.isAllowed {
		return
	}
	stats := n.store.Stats()
	store := storeUse{
		limitBytes:   memory.limitBytes - n.flash.BufferBytes(),
		usedBytes:    int64(stats.Bytes + stats.IndexBytes),
		touchedBytes: int64(stats.TouchedBytes),
	}
	withheldBefore := memory.loan.withheldBytes
	budget.SetLoan(memory.loan.review(store, wantedBytes, budget.Borrowed()))
	if memory.loan.withheldBytes != withheldBefore {
		// This fails only if cache_memlimit has left the store too little to spare any.
		_ = n.store.SetMemoryBytes(store.limitBytes - memory.loan.withheldBytes)
	}
}
