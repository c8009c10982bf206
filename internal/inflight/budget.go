// Package inflight bounds the memory that a process spends on bytes that are on their way
// in or out: half-received values, unsent replies and replication frames.
//
// It only counts. Whoever holds the bytes asks before taking on a large transfer, and says
// what it holds. Its methods are safe on any goroutine.
package inflight

// DefaultBytes is the size of a Budget where none is asked for.
const DefaultBytes = 64 << 20

// A Budget has four equal shares. Nothing waits for room in one share in order to give back
// room in the same one, and so transfers cannot deadlock. Nor can clients, however many of
// them stall, take the room that routers, servers and replication need.
type Budget struct {
	Clients, Peers Pair
}

// A Pair is the shares for the two directions.
type Pair struct{ In, Out Share }

// New returns an unspent Budget.
func New(bytes int64) *Budget {
	b := new(Budget)
	shares := b.shares()
	for _, s := range shares {
		s.limit = bytes / int64(len(shares))
	}
	return b
}

func (b *Budget) shares() [4]*Share {
	return [...]*Share{&b.Clients.In, &b.Clients.Out, &b.Peers.In, &b.Peers.Out}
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

// Usage is a Budget's state, and its counts since the start.
type Usage struct {
	LimitBytes, HeldBytes int64
	Waiting               int    // transfers that wait now
	Waits                 uint64 // transfers that have had to wait
}

// Usage returns the sum over the shares.
func (b *Budget) Usage() (u Usage) {
	for _, s := range b.shares() {
		u.LimitBytes += s.limit
		u.HeldBytes += s.held.Load()
		u.Waiting += int(s.waiting.Load())
		u.Waits += s.waits.Load()
	}
	return u
}
