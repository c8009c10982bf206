package netloop

import (
	"sync"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// tasksPerTurn is small enough to keep a turn well under a millisecond, even if each task writes to a socket.
const tasksPerTurn = 16

type trickle struct {
	waiting atomic.Bool // changes under mu
	mu      sync.Mutex
	tasks   fifo.Queue[func()]
}

// Trickle is Post for tasks that come in thousands at once, as when a crowd is woken.
// They run in order, a few in each turn, so that other clients are served between them.
func (l *Loop) Trickle(task func()) {
	t := &l.trickle
	t.mu.Lock()
	t.tasks.Push(task)
	first := !t.waiting.Swap(true)
	t.mu.Unlock()
	if first {
		l.Post(l.ring)
	}
}

func (l *Loop) runTrickle() {
	t := &l.trickle
	for n := 0; n < tasksPerTurn && t.waiting.Load(); n++ {
		t.mu.Lock()
		task := t.tasks.Pop()
		t.waiting.Store(t.tasks.Len() > 0)
		t.mu.Unlock()
		task()
	}
}
