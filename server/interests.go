package server

import (
	"maps"
	"slices"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// When a router's client waits for a key to be filled, the router registers an interest
// with the key's node: it asks to be told when the key changes, and may also claim the
// right to fill it. Interests travel on a connection of their own, so that waiting does
// not hold up the router's other requests.

// An interestStream is the node's end of that connection. The router's end is a promise.Remote.
type interestStream struct {
	node *Node
	pump func() // has Next called soon

	mu sync.Mutex // taken after the promise table's lock
	// withdrawals has, by the router's id, a function that withdraws each open interest.
	withdrawals map[uint64]func()
	unsent      []byte // events that have yet to go to the router
}

// takeInterests turns a router's connection into an interestStream.
func (n *Node) takeInterests(s *frontend.Session, _ []string) protocol.Reply {
	s.Stream(&interestStream{node: n, pump: s.Pump, withdrawals: map[uint64]func(){}})
	return frontend.Line("OK")
}

// Hear takes a line from the router, which either opens an interest or withdraws one.
// An interest replaces any earlier one with the same id.
func (s *interestStream) Hear(line []byte) error {
	id, interest, err := promise.ParseInterest(line)
	if err != nil {
		return err
	}
	s.mu.Lock()
	withdraw := s.withdrawals[id]
	delete(s.withdrawals, id)
	if interest != nil {
		// The interest can end before register returns. If so, tell removes this placeholder.
		s.withdrawals[id] = func() {}
	}
	s.mu.Unlock()
	if withdraw != nil {
		withdraw()
	}
	if interest == nil {
		return nil
	}

	withdraw = s.register(*interest, func(event promise.Event) { s.tell(id, event) })
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, stillOpen := s.withdrawals[id]; stillOpen {
		s.withdrawals[id] = withdraw
	}
	return nil
}

// register adds an interest to the node's promise table. It looks at the item first, because
// the key may have been filled since the router read it. In that case the interest ends at
// once, and register returns nil.
func (s *interestStream) register(interest promise.Interest, tell func(promise.Event)) (withdraw func()) {
	n, now := s.node, s.node.clock.Now()
	// The cluster is not asked whether the item can be trusted: at worst the router reads it again.
	var entry shard.Entry
	n.store.Lock(&entry, interest.Key, n.store.Hash(interest.Key), now.Seconds)
	defer entry.Unlock()
	if !interest.Claim {
		interest.Span = min(interest.Span, promiseLeft(&entry, now.Elapsed))
	}
	alreadyFilled := interest.Claim && entry.Found()
	if alreadyFilled || interest.Span <= 0 {
		tell(promise.Changed)
		return nil
	}
	return n.promises.Join(interest, tell)
}

// tell queues an event for the router. It may be called from any goroutine.
func (s *interestStream) tell(id uint64, event promise.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) == 0 {
		s.pump()
	}
	s.unsent = promise.AppendEvent(s.unsent, id, event)
	if event.Ends() {
		delete(s.withdrawals, id)
	}
}

// Next sends the queued events.
func (s *interestStream) Next(out []byte) ([]byte, frontend.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	out = append(out, s.unsent...)
	s.unsent = nil
	return out, frontend.Waiting
}

// Close withdraws all the interests of a router that has gone. It takes the newest first,
// so that the right to fill a key is not passed on to another of the same router's waiters.
func (s *interestStream) Close() {
	s.mu.Lock()
	withdrawals := s.withdrawals
	s.withdrawals = nil
	s.mu.Unlock()
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(withdrawals))) {
		withdrawals[id]()
	}
}
