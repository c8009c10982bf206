package web

import (
	"cmp"
	"context"
	"embed"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/survey"
)

//go:embed assets
var assets embed.FS

func serveDashboard(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	http.ServeFileFS(w, r, assets, cmp.Or(name, "assets/dashboard.html"))
}

const (
	// surveyPause is how long a survey is reused, so that many dashboards cost the fleet no more than one.
	surveyPause = 700 * time.Millisecond
	// maxSurveyGap is the longest gap between two surveys from which current rates are worked out.
	maxSurveyGap = 10 * time.Second
)

// A surveyor asks the fleet only while somebody is looking.
type surveyor struct {
	port *frontend.Frontend
	dial Dial

	mu     sync.Mutex
	latest *survey.Overview
	charts map[time.Duration]keptCharts // by span
}

type keptCharts struct {
	*survey.Charts
	at time.Time
}

var spans = map[string]time.Duration{"5m": history.ShortSpan, "1h": history.LongSpan, "": history.LongSpan}

func (s *surveyor) serveHistory(w http.ResponseWriter, r *http.Request) {
	span, known := spans[r.URL.Query().Get("span")]
	if !known {
		refuse(w, http.StatusBadRequest, "span must be 5m or 1h")
		return
	}
	charts, err := s.chart(context.WithoutCancel(r.Context()), loginOf(r), span)
	if err != nil {
		refuse(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	writeJSON(w, http.StatusOK, charts)
}

func (s *surveyor) chart(ctx context.Context, login access.Login, span time.Duration) (*survey.Charts, error) {
	overview, err := s.survey(ctx, login)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if kept := s.charts[span]; time.Since(kept.at) < history.Interval*3/4 {
		return kept.Charts, nil
	}
	charts, err := s.fleet(login).Charts(ctx, overview, span)
	if err == nil {
		s.charts[span] = keptCharts{charts, time.Now()}
	}
	return charts, err
}

func (s *surveyor) fleet(login access.Login) *survey.Fleet {
	self := s.port.Addrs()[0].String()
	return &survey.Fleet{Addr: self, Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		if addr == self {
			return s.port.ConnectToWatch() // The surveyor's lock keeps these to one at a time.
		}
		return s.dial(ctx, addr, login)
	}}
}

func (s *surveyor) serve(w http.ResponseWriter, r *http.Request) {
	overview, err := s.survey(context.WithoutCancel(r.Context()), loginOf(r))
	if err != nil {
		refuse(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	writeJSON(w, http.StatusOK, overview)
}

func (s *surveyor) survey(ctx context.Context, login access.Login) (*survey.Overview, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest != nil && time.Since(s.latest.Time) < surveyPause {
		return s.latest, nil
	}
	overview, err := s.fleet(login).Survey(ctx)
	if err != nil {
		return nil, err
	}
	if s.latest != nil && overview.Time.Sub(s.latest.Time) < maxSurveyGap {
		overview.MeasureSince(s.latest)
	}
	s.latest = overview
	return overview, nil
}
