package server

import (
	"maps"
	"slices"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/protocol"
)

// interests is the node's end of a router's promise.Remote.
type interests struct {
	*worker
	pump func()

	mu     sync.Mutex // taken after the table's
	leaves map[uint64]func()
	unsent []byte
}

func (n *Node) takeInterests(s *frontend.Session, _ []string) protocol.Reply {
	s.Stream(&interests{worker: n.workers[s.Worker.Index], pump: s.Pump, leaves: map[uint64]func(){}})
	return frontend.Line("OK")
}

func (w *interests) Hear(line []byte) error {
	id, interest, err := promise.ParseInterest(line)
	if err != nil {
		return err
	}
	w.mu.Lock()
	leave := w.leaves[id]
	if delete(w.leaves, id); interest != nil {
		w.leaves[id] = func() {}
	}
	w.mu.Unlock()
	if leave != nil {
		leave()
	}
	if interest != nil {
		leave = w.join(*interest, func(event promise.Event) { w.tell(id, event) })
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.leaves[id] != nil { // it has not ended already
			w.leaves[id] = leave
		}
	}
	return nil
}

// join looks first, since the key may have been filled after the router read it.
func (w *interests) join(interest promise.Interest, tell func(promise.Event)) (leave func()) {
	w.now, w.joining = w.node.clock.now(), false // at worst the router looks again
	w.lock(&protocol.Request{Key: interest.Key}, w.node.store.Hash(interest.Key))
	defer w.entry.Unlock()
	if !interest.Claim {
		interest.Span = min(interest.Span, w.promiseLeft())
	}
	if interest.Claim && w.found || interest.Span <= 0 {
		tell(promise.Changed)
		return nil
	}
	return w.node.promises.Join(interest, tell)
}

func (w *interests) tell(id uint64, event promise.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.unsent) == 0 {
		w.pump()
	}
	if w.unsent = promise.AppendEvent(w.unsent, id, event); event.Ends() {
		delete(w.leaves, id)
	}
}

func (w *interests) Next(out []byte) ([]byte, frontend.Progress) {
	w.mu.Lock()
	defer w.mu.Unlock()
	out, w.unsent = append(out, w.unsent...), nil
	return out, frontend.Waiting
}

// Close gives up the router's promises, the latest first so that none passes to its own waiters.
func (w *interests) Close() {
	w.mu.Lock()
	leaves := w.leaves
	w.leaves = nil
	w.mu.Unlock()
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(leaves))) {
		leaves[id]()
	}
}
