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
	self := s.port.Addrs()[0].String()
	fleet := survey.Fleet{Addr: self, Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		if addr == self {
			return s.port.Connect()
		}
		return s.dial(ctx, addr, login)
	}}
	overview, err := fleet.Survey(ctx)
	if err != nil {
		return nil, err
	}
	if s.latest != nil && overview.Time.Sub(s.latest.Time) < maxSurveyGap {
		overview.MeasureSince(s.latest)
	}
	s.latest = overview
	return overview, nil
}
