// Package web is the HTTP port of a node or a router: health, metrics, the key API and
// the dashboard. It reaches the cache only as a client of the cache port does, and
// whatever shows or changes a key is guarded as that port is.
package web

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/observe/survey"
)

const (
	// maxConns bounds the clients, and maxBusy the requests to guarded routes that run at once.
	maxConns, maxBusy = 1024, 64
	maxHeaderBytes    = 16 << 10
	headerTimeout     = 5 * time.Second
	// exchangeTimeout leaves room for a CPU profile of the default 30 s.
	exchangeTimeout = time.Minute
)

// Options configure the HTTP port. Other programs know the type as server.HTTPOptions
// and router.HTTPOptions, whose comments list its fields.
type Options struct {
	// Addr is where to listen. With none, there is no HTTP port.
	Addr string
	// Hosts are names by which browsers may reach a port that has no password or TLS.
	Hosts []string
	// Pprof serves Go's profiles.
	Pprof bool
}

// Dial connects to another server's cache port. The login is the visitor's, if any.
type Dial func(ctx context.Context, addr string, login access.Login) (net.Conn, error)

// A Server is a running HTTP port. A nil one does nothing.
type Server struct {
	options  Options
	port     *frontend.Frontend
	listener net.Listener
	http     http.Server
	conns    atomic.Int64
	busy     chan struct{}
	running  sync.WaitGroup
	surveyor surveyor

	served      chan struct{} // is closed by Serve
	isWithdrawn atomic.Bool
}

// Listen binds the address, or returns nil if there is none. It answers /healthz from
// now until Close, and the other routes from Serve until Withdraw.
func Listen(options Options, port *frontend.Frontend) (*Server, error) {
	if options.Addr == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", options.Addr)
	if err != nil {
		return nil, option.Errorf("%s: %w", option.HTTPAddr, err)
	}
	s := &Server{options: options, port: port, listener: listener, busy: make(chan struct{}, maxBusy), served: make(chan struct{})}
	s.start()
	return s, nil
}

func (s *Server) start() {
	config := s.port.Config()
	s.http = http.Server{
		Handler: s.routes(), ConnState: s.limitConns, MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: exchangeTimeout, WriteTimeout: exchangeTimeout,
	}
	s.http.ErrorLog, _ = zap.NewStdLogAt(config.Log, zap.DebugLevel) // fails only on an unknown level
	scheme := "http"
	if config.Certificates != nil {
		scheme = "https"
		s.listener = tls.NewListener(s.listener, &tls.Config{GetConfigForClient: s.tlsConfig})
	}
	config.Log.Info("serving the dashboard", zap.String("at", scheme+"://"+s.listener.Addr().String()))
	if !s.listener.Addr().(*net.TCPAddr).IP.IsLoopback() && config.Passwords == nil && !s.needsCertificate() {
		config.Log.Warn("whoever can reach the HTTP port can read and change the cache; see -Y")
	}
	s.running.Go(func() { _ = s.http.Serve(s.listener) }) // it ends with Close
}

// Serve starts to answer every route. Call it after the cache port's Serve. The dashboard
// uses dial to reach the other servers.
func (s *Server) Serve(dial Dial) {
	if s == nil {
		return
	}
	s.surveyor.port = s.port
	s.surveyor.dial = dial
	s.surveyor.charts = map[time.Duration]keptCharts{}
	close(s.served)
}

// Withdraw refuses further requests that need the cache.
func (s *Server) Withdraw() {
	if s != nil {
		s.isWithdrawn.Store(true)
	}
}

// awaitCache reports whether there is a cache to answer a request. Once the cache port has
// opened, a request waits for Serve as that port's clients do, so that the two ports agree.
func (s *Server) awaitCache(r *http.Request) bool {
	if !s.port.HasOpened() {
		return false
	}
	select {
	case <-s.served:
		return !s.isWithdrawn.Load()
	case <-r.Context().Done():
		return false
	}
}

// Close drops the clients.
func (s *Server) Close() {
	if s != nil {
		_ = s.http.Close()
		_ = s.listener.Close()
		s.running.Wait()
	}
}

func (s *Server) limitConns(conn net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		s.conns.Add(-1)
	} else if state == http.StateNew && s.conns.Add(1) > maxConns {
		_ = conn.Close()
	}
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReadiness)
	mux.Handle("GET /metrics", metricsHandler(s.port))
	mux.Handle("GET /overview", s.guard(s.surveyor.serve))
	mux.Handle("GET /history", s.guard(s.surveyor.serveHistory))
	mux.Handle("DELETE /keys", s.guard(s.serveFlush))
	mux.Handle("GET /{$}", s.guard(serveDashboard))
	mux.HandleFunc("GET /assets/", serveDashboard)
	if s.options.Pprof {
		mux.Handle("GET /debug/pprof/", s.guard(pprof.Index))
		mux.Handle("GET /debug/pprof/profile", s.guard(pprof.Profile))
		mux.Handle("GET /debug/pprof/trace", s.guard(pprof.Trace))
	}
	keys := s.guard(s.serveKey)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		switch {
		case r.URL.Path != "/healthz" && !s.awaitCache(r):
			sayNotReady(w)
		case strings.HasPrefix(r.URL.Path, keysPath): // the mux would tidy a key such as "a//b"
			keys.ServeHTTP(w, r)
		default:
			mux.ServeHTTP(w, r)
		}
	})
}

func (s *Server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if s.port.Ready() {
		fmt.Fprintln(w, "ready")
	} else {
		sayNotReady(w)
	}
}

func sayNotReady(w http.ResponseWriter) { http.Error(w, "not ready", http.StatusServiceUnavailable) }

// refuse answers with the cause, as JSON.
func refuse(w http.ResponseWriter, status int, cause string) {
	writeJSON(w, status, map[string]string{"error": cause})
}

func writeJSON[T map[string]string | *survey.Overview | *survey.Charts](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // an error means that the client has gone
}
