// Package frontend is the cache port, shared by a node and a router. It accepts
// clients, decodes their requests, enforces their limits and answers what is the
// same in both modes. Requests about items go to a Service.
package frontend

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/netloop"
	"github.com/heatsink-cache/heatsink/internal/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A Service is what stands behind the port.
type Service interface {
	// Open is called on the session's loop, for each new client.
	Open(*Session) Executor
	// Stats adds the service's part of a group of statistics, and reports
	// whether it knows the group. The general group is "".
	Stats(group string, list *stats.List) bool
	// ResetStats zeroes the counts that Stats lists.
	ResetStats()
}

// An Executor carries out one client's requests, and appends their replies to
// the session's output in order.
type Executor interface {
	// Execute takes requests from the front of the batch, which is valid only
	// during the call. It stops early if the connection is Backlogged, or if it
	// has to wait, in which case it wakes the connection afterwards.
	Execute(batch []protocol.Request) (taken int)
	// Busy reports whether replies are owed for requests that were taken. If
	// so, the executor wakes the connection when they have been appended.
	Busy() bool
	// Close is called when the client has gone.
	Close()
}

// A Frontend is a running cache port.
type Frontend struct {
	config    Config
	service   Service
	commands  map[string]Command
	started   time.Time
	workers   []*Worker
	listeners []net.Listener
	accepting sync.WaitGroup

	sessions           sync.WaitGroup
	open               atomic.Int64
	accepted, rejected atomic.Uint64
	countsAtReset      atomic.Pointer[counts]
}

// A Worker is one event loop, with what its sessions share.
type Worker struct {
	Index    int
	Loop     *netloop.Loop
	Counters stats.Counters

	batch [batchRequests]protocol.Request
}

// Listen binds the addresses and starts the loops. Clients wait until Serve.
func Listen(config Config) (*Frontend, error) {
	f := &Frontend{config: config.withDefaults(), started: time.Now()}
	f.countsAtReset.Store(&counts{})
	f.commands = f.ownCommands()
	for _, address := range f.config.Listen {
		listener, err := listen(address, f.config.Backlog)
		if err != nil {
			f.Close()
			return nil, err
		}
		f.listeners = append(f.listeners, listener)
	}
	for i := range f.config.Threads {
		loop, err := netloop.Start()
		if err != nil {
			f.Close()
			return nil, fmt.Errorf("starting an event loop: %w", err)
		}
		f.workers = append(f.workers, &Worker{Index: i, Loop: loop})
	}
	return f, nil
}

// Config returns the configuration, with its defaults filled in.
func (f *Frontend) Config() Config { return f.config }

// Workers returns the event loops.
func (f *Frontend) Workers() []*Worker { return f.workers }

// Addrs returns the addresses that were bound.
func (f *Frontend) Addrs() []net.Addr {
	addrs := make([]net.Addr, len(f.listeners))
	for i, listener := range f.listeners {
		addrs[i] = listener.Addr()
	}
	return addrs
}

// Serve starts accepting clients for service.
func (f *Frontend) Serve(service Service) {
	f.service = service
	for _, listener := range f.listeners {
		f.accepting.Go(func() { f.accept(listener) })
	}
}

// Drain refuses new clients, and waits until the present ones have been answered
// for all that they had sent, or ctx ends.
func (f *Frontend) Drain(ctx context.Context) error {
	f.closeListeners()
	f.eachSession(func(s *Session) { s.Conn.Drain() })
	drained := make(chan struct{})
	go func() {
		f.sessions.Wait()
		close(drained)
	}()
	select {
	case <-drained:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%d clients had not taken their replies: %w", f.open.Load(), ctx.Err())
	}
}

// Close disconnects every client and stops the loops.
func (f *Frontend) Close() {
	f.closeListeners()
	for _, w := range f.workers {
		w.Loop.Stop()
	}
}

func (f *Frontend) closeListeners() {
	for _, listener := range f.listeners {
		_ = listener.Close()
	}
	f.accepting.Wait()
}

// eachSession has every session visited on its own loop, soon.
func (f *Frontend) eachSession(visit func(*Session)) {
	for _, w := range f.workers {
		w.Loop.Post(func() {
			w.Loop.Each(func(c *netloop.Conn) {
				if s, ok := c.Handler().(*Session); ok {
					visit(s)
				}
			})
		})
	}
}
