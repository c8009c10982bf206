// Package frontend is the cache port, shared by a node and a router. It accepts
// clients, decodes their requests, enforces their limits and answers what is the
// same in both modes. Requests about items go to a Service.
package frontend

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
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
	// Commands returns the service's own text commands by name, which is one
	// word or two.
	Commands() map[string]Command
	// Tick follows each of the Detector's ticks.
	Tick()
	// Ready reports whether clients should be sent here.
	Ready() bool
	// Check fills in what only the service knows of a checkup.
	Check(*history.Checkup)
}

// An Executor carries out one client's requests, and appends their replies to
// the session's output in order.
type Executor interface {
	// Execute takes requests from the front of the batch, which is valid only
	// during the call. It stops early if the connection is Backlogged, or if it
	// has to wait, in which case it wakes the connection afterwards.
	Execute(batch []protocol.Request) (taken int)
	// Settle appends the replies that are ready, and reports whether more are
	// owed. If so, the executor wakes the connection as they come.
	Settle() (owing bool)
	// Close is called when the client has gone.
	Close()
}

// A Frontend is a running cache port.
type Frontend struct {
	// Detector sees the clients' requests.
	Detector *hotkey.Detector
	// Budget bounds the bytes in flight, on this port and to the process's peers.
	Budget *inflight.Budget
	// History is what the process remembers for whoever is on call.
	History history.Recorder

	config        Config
	service       Service
	commands      map[string]Command
	started       time.Time
	uptimeSeconds atomic.Int64 // a coarse clock, so that sessions need not read the real one
	maxValueBytes atomic.Int64
	directory     atomic.Pointer[directory]
	workers       []*Worker
	listeners     []listener
	hasOpened     atomic.Bool

	keptProcessors int // this port's share of processors.kept, under the same lock

	// accepting is cancelled when the listeners close, which ends the goroutines in acceptors.
	accepting     context.Context
	stopAccepting context.CancelFunc
	acceptors     sync.WaitGroup
	connecting    sync.RWMutex // Connect holds it for reading, so that accepting cannot end meanwhile

	sessions           sync.WaitGroup
	open               atomic.Int64
	accepted, rejected atomic.Uint64
	countsAtReset      atomic.Pointer[counts]
	loggedStatsDetail  sync.Once
}

// A Worker is one event loop, with what its sessions share.
type Worker struct {
	Index    int
	Loop     *netloop.Loop
	Counters stats.Counters
	Latency  stats.Latency

	lastError atomic.Pointer[timedError]
	sampler   *hotkey.Sampler
	batch     [batchRequests]protocol.Request
}

// Bind takes the addresses and starts the loops. Clients are refused until Open.
func Bind(config Config) (*Frontend, error) {
	if err := config.loadCredentials(); err != nil {
		return nil, err
	}
	f := &Frontend{Detector: hotkey.NewDetector(), config: config.withDefaults(), started: time.Now()}
	f.maxValueBytes.Store(int64(f.config.MaxValueBytes))
	if f.budgetBytes() < MinInFlightBytes {
		return nil, fmt.Errorf("Port.InFlightBytes must be at least %d", MinInFlightBytes)
	}
	f.Budget = inflight.New(f.budgetBytes())
	f.KeepProcessors(f.config.Threads)
	f.countsAtReset.Store(&counts{})
	f.directory.Store(&directory{version: nextVersion(0)})
	f.accepting, f.stopAccepting = context.WithCancel(context.Background())
	for _, address := range f.config.Listen {
		bound, err := bindAll(address)
		if err != nil {
			f.Close()
			return nil, err
		}
		f.listeners = append(f.listeners, bound...)
	}
	for i := range f.config.Threads {
		loop, err := netloop.Start(f.Budget, f.idleBytesPerLoop())
		if err != nil {
			f.Close()
			return nil, fmt.Errorf("starting an event loop: %w", err)
		}
		f.workers = append(f.workers, &Worker{Index: i, Loop: loop, sampler: f.Detector.NewSampler(rand.Uint64())})
	}
	return f, nil
}

// Open lets clients connect. They wait until Serve.
func (f *Frontend) Open() error {
	f.hasOpened.Store(true)
	for _, l := range f.listeners {
		if err := startListening(l.Listener, f.config.Backlog); err != nil {
			return err
		}
	}
	return nil
}

// HasOpened reports whether Open has been called.
func (f *Frontend) HasOpened() bool { return f.hasOpened.Load() }

// Config returns the configuration, with its defaults filled in.
func (f *Frontend) Config() Config { return f.config }

// MaxValueBytes returns the limit on values that is in force. It starts as the Config's.
func (f *Frontend) MaxValueBytes() int { return int(f.maxValueBytes.Load()) }

// SetMaxValueBytes changes the limit on values, also for the clients that are connected.
func (f *Frontend) SetMaxValueBytes(limit int) {
	f.maxValueBytes.Store(int64(limit))
	f.Budget.Resize(f.budgetBytes())
}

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

// Ready reports whether clients should be sent here.
func (f *Frontend) Ready() bool { return f.accepting.Err() == nil && f.service.Ready() }

// Serve starts accepting clients for service.
func (f *Frontend) Serve(service Service) {
	f.service = service
	f.commands = f.ownCommands()
	maps.Copy(f.commands, service.Commands())
	for _, l := range f.listeners {
		if f.isOpenToStrangers(l) {
			f.config.Log.Warn("whoever can reach this address can read and change the cache; see -Y",
				zap.Stringer("address", l.Addr()))
		}
		f.acceptors.Go(func() { f.accept(l) })
	}
	f.History.Timeline.Add(history.Started, "this process started, in version %s", buildinfo.Version())
	f.acceptors.Go(f.tick)
	if f.config.IdleTimeout > 0 {
		f.acceptors.Go(f.dropIdleClients)
	}
}

// drainTimeout is how long clients get to take the replies that they are owed.
const drainTimeout = 10 * time.Second

// Drain refuses new clients, and waits until the present ones have been answered
// for all that they had sent, or ctx ends.
func (f *Frontend) Drain(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	f.closeListeners()
	f.eachSession(func(s *Session) { s.Conn.Drain() })
	drained := make(chan struct{})
	go func() {
		f.sessions.Wait()
		close(drained)
	}()
	// The tick has ended with the listeners, and clients may still be waiting for memory.
	for patrols := time.Tick(hotkey.TickInterval); ; {
		select {
		case <-drained:
			return nil
		case <-patrols:
			f.patrol()
		case <-ctx.Done():
			if left := f.open.Load(); left > 0 {
				return fmt.Errorf("%d clients had not taken their replies: %w", left, ctx.Err())
			}
			return nil
		}
	}
}

// Close disconnects every client and stops the loops.
func (f *Frontend) Close() {
	f.closeListeners()
	for _, w := range f.workers {
		w.Loop.Stop()
	}
	f.releaseProcessors()
}

func (f *Frontend) closeListeners() {
	for _, listener := range f.listeners {
		_ = listener.Close()
	}
	f.connecting.Lock()
	f.stopAccepting()
	f.connecting.Unlock()
	f.acceptors.Wait()
}

// eachSession has every session visited on its own loop, soon.
func (f *Frontend) eachSession(visit func(*Session)) {
	for _, w := range f.workers {
		w.Loop.Post(func() { w.eachSession(visit) })
	}
}

// eachSession visits the worker's sessions. It must be called on the worker's loop.
func (w *Worker) eachSession(visit func(*Session)) {
	w.Loop.Each(func(c *netloop.Conn) {
		if s, ok := c.Handler().(*Session); ok {
			visit(s)
		}
	})
}
