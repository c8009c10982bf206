// Package census keeps what a router's servers last said of themselves: their totals, their limits
// on values and their evictions. It asks in the background and on connections of its own, so that
// no client ever waits for it. It also tells each backend.Server whether it answered.
package census

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

const (
	// A census is taken at the longer of these intervals, or sooner if one is requested.
	minInterval = time.Second
	maxInterval = 10 * time.Second
	// maxConns is how many servers are asked at once. The rest wait their turn.
	maxConns = 64
	// maxCheckedAtStart is how many servers a router asks before any client has used them.
	maxCheckedAtStart = 256
)

// A Router is what a census is taken for.
type Router interface {
	// ServersToCount returns the servers whose replies reach clients.
	ServersToCount() []*backend.Server
	// Ready reports whether the router can serve. Until it can, one census soon follows another.
	Ready() bool
	// ReviewReports is given each census before anyone else, and always on the same goroutine.
	ReviewReports(Reports)
}

// A Census has the latest reports. Its methods are safe on any goroutine.
type Census struct {
	router Router
	log    *zap.Logger

	reports   atomic.Pointer[Reports]
	requested chan struct{}
	// A config may name thousands of servers that this router never uses. Past the first few,
	// it connects to those only once somebody has wanted the figures of all.
	coversAll atomic.Bool
}

// New returns a census that has no reports until it is started.
func New(router Router, log *zap.Logger) *Census {
	c := &Census{router: router, log: log, requested: make(chan struct{}, 1)}
	c.reports.Store(new(Reports))
	return c
}

// Start takes one census after another, on a goroutine that joins background and ends with ctx.
// The channel is closed once the first has been taken.
func (c *Census) Start(ctx context.Context, background *sync.WaitGroup) <-chan struct{} {
	taken := make(chan struct{})
	background.Go(func() {
		c.take(ctx)
		close(taken)
		c.repeat(ctx)
	})
	return taken
}

// Reports returns the latest reports, which the caller must not change.
func (c *Census) Reports() Reports { return *c.reports.Load() }

// Request has a census of all servers taken soon.
func (c *Census) Request() {
	c.coversAll.Store(true)
	select {
	case c.requested <- struct{}{}:
	default:
	}
}

func (c *Census) repeat(ctx context.Context) {
	for {
		pause := maxInterval - minInterval
		if !c.router.Ready() {
			pause = 0
		}
		select {
		case <-ctx.Done():
			return
		case <-c.requested:
		case <-time.After(pause):
		}
		c.take(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(minInterval):
		}
	}
}

func (c *Census) take(ctx context.Context) {
	var (
		asking  sync.WaitGroup
		turns   = make(chan struct{}, maxConns)
		mu      sync.Mutex
		reports Reports
	)
	earlier := map[string]Report{}
	for _, report := range c.Reports() {
		earlier[report.Server] = report
	}
	for i, server := range c.router.ServersToCount() {
		isWanted := c.coversAll.Load() || server.Status().Requests > 0 || i < maxCheckedAtStart
		if !isWanted || server.IsDown() {
			continue
		}
		turns <- struct{}{}
		asking.Go(func() {
			defer func() { <-turns }()
			report, err := askForReport(ctx, server)
			if err != nil {
				c.log.Debug("a server gave no stats", zap.String("server", server.Address.Address), zap.Error(err))
				return
			}
			before := earlier[report.Server]
			report.evictions = history.EvictionsBetween(before.classes, report.classes, report.at.Sub(before.at))
			mu.Lock()
			defer mu.Unlock()
			reports = append(reports, report)
		})
	}
	asking.Wait()
	c.router.ReviewReports(reports)
	c.reports.Store(&reports)
}
