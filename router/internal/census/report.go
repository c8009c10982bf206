package census

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

const (
	// answerTimeout bounds each of the questions that make a report. A slower server is not counted.
	answerTimeout = 2 * time.Second
	// largestValueLimit is the most that any server can be set to store.
	largestValueLimit = 1 << 30
)

// A Report is one server's part of a census.
type Report struct {
	Server        string
	MaxValueBytes int // zero if the server does not say

	items, bytes, limitBytes uint64
	lag                      time.Duration

	at        time.Time
	classes   stats.Figures // the reply to "stats items"
	evictions history.Point // since the report before
}

func askForReport(ctx context.Context, server *backend.Server) (Report, error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	nc, err := server.DialForErrand(ctx)
	if err != nil {
		server.NoteCheck(err, false)
		return Report{}, err
	}
	conn := talk.New(nc, answerTimeout)
	general, err := conn.Stats("")
	server.NoteCheck(err, true)
	if err != nil {
		return Report{}, err
	}
	server.NoteVersion(general["version"])
	settings, settingsErr := conn.Stats("settings")
	classes, classesErr := conn.Stats("items")
	if err := cmp.Or(settingsErr, classesErr); err != nil {
		return Report{}, err
	}
	count := func(name string) uint64 { return uint64(max(stats.Figures(general).Number(name), 0)) }
	return Report{
		Server:        server.Address.Address,
		at:            time.Now(),
		classes:       classes,
		lag:           time.Duration(count("replication_lag_us")) * time.Microsecond,
		items:         count("curr_items"),
		bytes:         count("bytes"),
		limitBytes:    count("limit_maxbytes"),
		MaxValueBytes: int(min(max(stats.Figures(settings).Number("item_size_max"), 0), largestValueLimit)),
	}, nil
}

// Reports has one report for each server that answered.
type Reports []Report

// ListTotals adds the servers' totals to a reply to "stats".
func (reports Reports) ListTotals(list *stats.List) {
	var total Report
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

// FillReading sets those figures of a router's reading that are about its servers.
func (reports Reports) FillReading(reading *history.Reading) {
	var servers history.Point
	for _, report := range reports {
		own := report.evictions
		own[history.Bytes] = float64(report.bytes)
		own[history.Lag] = report.lag.Seconds()
		servers.Add(&own)
	}
	for _, figure := range []history.Figure{history.Evictions, history.EvictedAge, history.Bytes, history.Lag} {
		reading[figure] = servers[figure]
	}
}

// LimitRange returns the servers with the smallest and the largest limit on values.
func (reports Reports) LimitRange() (smallest, largest Report, known bool) {
	reports = slices.DeleteFunc(slices.Clone(reports), func(r Report) bool { return r.MaxValueBytes == 0 })
	if len(reports) == 0 {
		return Report{}, Report{}, false
	}
	byLimit := func(a, b Report) int { return cmp.Compare(a.MaxValueBytes, b.MaxValueBytes) }
	return slices.MinFunc(reports, byLimit), slices.MaxFunc(reports, byLimit), true
}
