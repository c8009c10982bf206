// Package netloop runs connections on event loops. It is the only package that
// imports gnet, and it knows nothing of any protocol.
//
// It drives gnet's poller directly instead of gnet's engine. The engine reads
// whenever a socket is readable and drops unsent bytes at end of input, so it can
// neither push back on a client nor answer one that has half-closed. Here sockets
// are edge-triggered, and one is read only when its Handler asks for input.
//
// A Conn and its Handler belong to one Loop and are touched on that loop alone.
// Other goroutines reach them through Loop.Post.
package netloop

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	gneterrors "github.com/panjf2000/gnet/v2/pkg/errors"
	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"github.com/panjf2000/gnet/v2/pkg/queue"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// A Loop is one goroutine that serves many connections. A turn is one pass over
// the sockets that are ready.
type Loop struct {
	poller *netpoll.Poller
	conns  []*Conn // indexed by descriptor

	// The doorbell is a pipe that is always writable. Arming it again raises one
	// event in the next turn, when the scheduled connections are served. The
	// poller's own task queue cannot do this, because a task that queues itself starves I/O.
	doorbell  netpoll.PollAttachment
	pipe      [2]*os.File
	scheduled []*Conn
	serving   []*Conn
	rung      bool
	trickle   trickle

	inputs, outputs Pool
	vector          vector
	clients, peers  gaugePair

	bytesRead, bytesWritten atomic.Uint64
	refusals, stallsEnded   atomic.Uint64
	longWaits               atomic.Uint64

	mu      sync.RWMutex // held for reading while the poller is being woken
	stopped bool
	done    chan struct{}
}

// Start runs a new loop until Stop. Its connections count against budget, and it keeps up to
// idleBytes of buffers for reuse.
func Start(budget *inflight.Budget, idleBytes int) (*Loop, error) {
	l := &Loop{
		inputs:  Pool{budget: budget, maxIdleBytes: idleBytes / 2},
		outputs: Pool{budget: budget, maxIdleBytes: idleBytes / 2},
		clients: newGaugePair(&budget.Clients),
		peers:   newGaugePair(&budget.Peers),
		done:    make(chan struct{}),
	}
	var err error
	l.poller, err = netpoll.OpenPoller()
	if err != nil {
		return nil, err
	}
	l.pipe[0], l.pipe[1], err = os.Pipe()
	if err == nil {
		l.doorbell.FD = int(l.pipe[1].Fd())
		err = l.poller.AddWrite(&l.doorbell, true)
	}
	if err != nil {
		l.release()
		return nil, err
	}
	go l.run()
	return l, nil
}

func (l *Loop) run() {
	defer close(l.done)
	err := l.poller.Polling(l.dispatch) // this runs the loop until Stop
	if !errors.Is(err, gneterrors.ErrEngineShutdown) {
		panic(fmt.Sprintf("netloop: polling failed: %v", err))
	}
	l.Each(func(c *Conn) { c.Close(net.ErrClosed) })
	l.release()
}

func (l *Loop) release() {
	_ = l.poller.Close()
	_ = l.pipe[0].Close()
	_ = l.pipe[1].Close()
}

func (l *Loop) dispatch(fd int, event netpoll.IOEvent, flags netpoll.IOFlags) error {
	if fd == l.doorbell.FD {
		l.serveScheduled()
	} else if fd < len(l.conns) && l.conns[fd] != nil {
		c := l.conns[fd]
		c.socket.note(event, flags)
		c.serve()
	}
	return nil
}

// schedule has c served in the next turn.
func (l *Loop) schedule(c *Conn) {
	if c.scheduled {
		return
	}
	c.scheduled = true
	l.scheduled = append(l.scheduled, c)
	l.ring()
}

func (l *Loop) ring() {
	if l.rung {
		return
	}
	l.rung = true
	if err := l.poller.ModReadWrite(&l.doorbell, true); err != nil {
		panic(fmt.Sprintf("netloop: ringing the doorbell: %v", err))
	}
}

func (l *Loop) serveScheduled() {
	l.runTrickle()
	// The two lists swap, so that a connection that is scheduled from here on waits for the next turn.
	l.serving, l.scheduled = l.scheduled, l.serving[:0]
	l.rung = false
	for _, c := range l.serving {
		c.scheduled = false
		c.serve()
	}
	clear(l.serving)
	if l.trickle.waiting.Load() {
		l.ring()
	}
}

// Post runs task on the loop, and may be called from any goroutine. Every task
// that is accepted runs; once the loop is stopping, Post reports false.
func (l *Loop) Post(task func()) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if !l.stopped {
		l.trigger(func() error {
			task()
			return nil
		})
	}
	return !l.stopped
}

func (l *Loop) trigger(task func() error) {
	// All tasks have the same priority, so that they run in order and the stop runs last.
	if err := l.poller.Trigger(queue.HighPriority, func(any) error { return task() }, nil); err != nil {
		panic(fmt.Sprintf("netloop: waking the loop: %v", err))
	}
}

// After posts task once d has passed. Stopping the timer does not recall a task
// that is already posted, so tasks check that they are still wanted.
func (l *Loop) After(d time.Duration, task func()) *time.Timer {
	return time.AfterFunc(d, func() { l.Post(task) })
}

// Each visits the loop's open connections. Call it on the loop.
func (l *Loop) Each(visit func(*Conn)) {
	for _, c := range l.conns {
		if c != nil {
			visit(c)
		}
	}
}

// Buffers returns the pool that input is read into, for Handlers that keep copies of it. Use it on the loop.
func (l *Loop) Buffers() *Pool { return &l.inputs }

// Counts are what has happened on loops.
type Counts struct {
	BytesRead, BytesWritten uint64
	Refusals                uint64 // requests that were refused, because their clients stopped sending them
	StallsEnded             uint64 // connections that were closed, because their clients stopped reading
	LongWaits               uint64 // times that a patrol found a transfer that had waited long for room
}

// Add adds a loop's counts since its start.
func (c *Counts) Add(l *Loop) {
	c.BytesRead += l.bytesRead.Load()
	c.BytesWritten += l.bytesWritten.Load()
	c.Refusals += l.refusals.Load()
	c.StallsEnded += l.stallsEnded.Load()
	c.LongWaits += l.longWaits.Load()
}

// Stop closes every connection and waits for the loop to end. It must not be
// called on the loop.
func (l *Loop) Stop() {
	l.mu.Lock()
	if !l.stopped {
		l.stopped = true
		l.trigger(func() error { return gneterrors.ErrEngineShutdown })
	}
	l.mu.Unlock()
	<-l.done
}
