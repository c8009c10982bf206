package router

import (
	"maps"
	"slices"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/census"
)

// service is the Router as its port and its census see it.
type service struct{ *Router }

func (s service) Open(session *frontend.Session) frontend.Executor {
	w := s.workers[session.Worker.Index]
	return &client{worker: w, conn: session.Conn, window: w.flow.NewWindow()}
}

// Ready is true of a router whose routes need no server, or that has one which answers.
func (s service) Ready() bool {
	t := s.table.Load()
	needsNoServer := t.cluster == nil && len(t.Names) == 0 && len(t.answering) == 0
	return needsNoServer || slices.ContainsFunc(t.answering, (*backend.Server).IsAnswering)
}

func (s service) Commands() map[string]frontend.Command {
	commands := s.dumper.Commands(s.ctx)
	if len(s.options.Join) > 0 {
		commands["hotkey pin"] = frontend.Command{Usage: "hotkey pin|unpin <key>", Run: s.relay("hotkey pin")}
		commands["hotkey unpin"] = frontend.Command{Run: s.relay("hotkey unpin")}
	}
	return commands
}

// Check implements frontend.Service.
func (s service) Check(c *history.Checkup) {
	s.rates.Record(s.sampleCounts())
	s.census.Reports().FillReading(&c.Reading)
	hot := s.hot.Counts()
	c.Reading[history.HotReads] = float64(hot.Hits + hot.NearHits)
	c.Promoted = slices.Collect(maps.Keys(s.hot.All()))
}

// ServersToCount implements census.Router.
func (s service) ServersToCount() []*backend.Server { return s.table.Load().answering }

// ReviewReports implements census.Router.
func (s service) ReviewReports(reports census.Reports) { s.reviewValueLimit(reports) }
