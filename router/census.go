package router

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

const (
	// A census is taken at the longer of these intervals, or sooner if one is requested.
	minCensusInterval = time.Second
	maxCensusInterval = 10 * time.Second
	// maxCensusConns is how many servers are asked at once.
	maxCensusConns = 64
	// maxCheckedAtStart is how many servers a router asks before any client has used them.
	maxCheckedAtStart = 256
	// firstCensusWait is how long a router's start waits for its servers, unless they are a cluster.
	firstCensusWait = 250 * time.Millisecond
	// errandTimeout bounds connecting to a server for a census or a dump, and each of a census's questions.
	errandTimeout = 2 * time.Second
)

// A census is what the servers last said of themselves. It is taken in the background, so
// that no client ever waits for it.
type census struct {
	reports   atomic.Pointer[[]report] // one for each server that answered
	requested chan struct{}
	// A config may name thousands of servers that this router never uses. Past the first few,
	// it connects to those only once somebody has wanted the figures of all.
	coversAll atomic.Bool
}

// A report is one server's part of a census.
type report struct {
	server                   string
	items, bytes, limitBytes uint64
	maxValueBytes            int // zero if the server does not say
	lag                      time.Duration

	at        time.Time
	classes   stats.Figures // the reply to "stats items"
	evictions history.Point // since the report before
}

func newCensus() *census {
	c := &census{requested: make(chan struct{}, 1)}
	c.reports.Store(new([]report))
	return c
}

// request has a census of all servers taken soon.
func (c *census) request() {
	c.coversAll.Store(true)
	select {
	case c.requested <- struct{}{}:
	default:
	}
}

// list adds the servers' totals to a reply to "stats".
func (c *census) list(list *stats.List) {
	reports := *c.reports.Load()
	var total report
	for _, report := range reports {
		total.items += report.items
		total.bytes += report.bytes
		total.limitBytes += report.limitBytes
	}
	list.Int("num_servers_counted", len(reports))
	list.Uint("limit_maxbytes", total.limitBytes)
	list.Uint("bytes", total.bytes)
	list.Uint("curr_items", total.items)
}

// startCensus has the servers checked, so that the router is ready as soon as it can be. The first
// clients of a cluster also need its nodes' limit on values.
func (r *Router) startCensus() {
	taken := make(chan struct{})
	r.background.Go(func() {
		r.takeCensus()
		close(taken)
		r.keepCensus()
	})
	var gaveUp <-chan time.Time
	if len(r.options.Join) == 0 {
		gaveUp = time.After(firstCensusWait)
	}
	select {
	case <-taken:
	case <-gaveUp:
	}
}

// keepCensus takes one census after another, until the router stops.
func (r *Router) keepCensus() {
	for {
		pause := maxCensusInterval - minCensusInterval
		if !(service{r}).Ready() {
			pause = 0
		}
		select {
		case <-r.ctx.Done():
			return
		case <-r.census.requested:
		case <-time.After(pause):
		}
		r.takeCensus()
		select {
		case <-r.ctx.Done():
		case <-time.After(minCensusInterval):
		}
	}
}

func (r *Router) takeCensus() {
	var (
		asking  sync.WaitGroup
		turns   = make(chan struct{}, maxCensusConns)
		mu      sync.Mutex
		reports []report
	)
	earlier := map[string]report{}
	for _, report := range *r.census.reports.Load() {
		earlier[report.server] = report
	}
	for i, server := range r.table.Load().answering {
		isWanted := r.census.coversAll.Load() || server.Status().Requests > 0 || i < maxCheckedAtStart
		if !isWanted || server.IsDown() {
			continue
		}
		turns <- struct{}{}
		asking.Go(func() {
			defer func() { <-turns }()
			report, err := r.askForReport(server)
			if err != nil {
				r.log.Debug("a server gave no stats", zap.String("server", server.Address.Address), zap.Error(err))
				return
			}
			before := earlier[report.server]
			report.evictions = history.EvictionsBetween(before.classes, report.classes, report.at.Sub(before.at))
			mu.Lock()
			defer mu.Unlock()
			reports = append(reports, report)
		})
	}
	asking.Wait()
	r.reviewValueLimit(reports)
	r.census.reports.Store(&reports)
}

func (r *Router) askForReport(server *backend.Server) (report, error) {
	ctx, hangUp := context.WithCancel(r.ctx)
	defer hangUp()
	nc, err := server.DialForErrand(ctx)
	if err != nil {
		server.NoteCheck(err, false)
		return report{}, err
	}
	conn := talk.New(nc, errandTimeout)
	general, err := conn.Stats("")
	server.NoteCheck(err, true)
	if err != nil {
		return report{}, err
	}
	settings, settingsErr := conn.Stats("settings")
	classes, classesErr := conn.Stats("items")
	if err := cmp.Or(settingsErr, classesErr); err != nil {
		return report{}, err
	}
	count := func(name string) uint64 { return uint64(max(stats.Figures(general).Number(name), 0)) }
	return report{
		server:        server.Address.Address,
		at:            time.Now(),
		classes:       classes,
		lag:           time.Duration(count("replication_lag_us")) * time.Microsecond,
		items:         count("curr_items"),
		bytes:         count("bytes"),
		limitBytes:    count("limit_maxbytes"),
		maxValueBytes: int(min(max(stats.Figures(settings).Number("item_size_max"), 0), largestValueLimit)),
	}, nil
}

// Check implements frontend.Service.
func (s service) Check(c *history.Checkup) {
	var servers history.Point
	for _, report := range *s.census.reports.Load() {
		own := report.evictions
		own[history.Bytes] = float64(report.bytes)
		own[history.Lag] = report.lag.Seconds()
		servers.Add(&own)
	}
	for _, figure := range []history.Figure{history.Evictions, history.EvictedAge, history.Bytes, history.Lag} {
		c.Reading[figure] = servers[figure]
	}
	hot := s.hot.Counts()
	c.Reading[history.HotReads] = float64(hot.Hits + hot.NearHits)
	c.Promoted = slices.Collect(maps.Keys(s.hot.All()))
}
