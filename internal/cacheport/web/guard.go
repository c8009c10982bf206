package web

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
)

// guard admits only visitors who could use the cache port. It also refuses requests that
// a browser makes for a page on another site.
func (s *Server) guard(next http.HandlerFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		config := s.port.Config()
		switch {
		case isFromAnotherSite(r):
			refuse(w, http.StatusForbidden, "a page on another site may not use this")
		case config.Passwords == nil && config.Certificates == nil && !s.knowsHost(r.Host):
			refuse(w, http.StatusForbidden, "unknown host name: use the IP address, or list the name in --http-host")
		case s.needsCertificate() && len(r.TLS.VerifiedChains) == 0:
			refuse(w, http.StatusForbidden, "a client certificate is required")
		case config.Passwords != nil && !config.Passwords.Allow(loginOf(r)):
			w.Header().Set("WWW-Authenticate", `Basic realm="Heatsink", charset="UTF-8"`)
			refuse(w, http.StatusUnauthorized, "log in as on the cache port")
		default:
			s.serveIfRoom(next, w, r)
		}
	})
}

func (s *Server) serveIfRoom(next http.HandlerFunc, w http.ResponseWriter, r *http.Request) {
	select {
	case s.busy <- struct{}{}:
		defer func() { <-s.busy }()
		next(w, r)
	default:
		refuse(w, http.StatusServiceUnavailable, fmt.Sprintf("%d requests are under way already", maxBusy))
	}
}

func loginOf(r *http.Request) access.Login {
	user, password, _ := r.BasicAuth()
	return access.Login{User: user, Password: password}
}

// isFromAnotherSite reports whether a browser says that another site's page made the request.
// Following a link to the dashboard does not count. Unlike http.CrossOriginProtection, this
// covers GET too, because the time that a GET takes reveals whether a key exists.
func isFromAnotherSite(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return false
	case "":
		origin := r.Header.Get("Origin")
		return origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host
	}
	return r.URL.Path != "/"
}

// knowsHost reports whether a Host header names this server. The check stops DNS rebinding,
// in which a site points its own name at this address to pass for the same origin. A port
// with a password or a certificate does not need it.
func (s *Server) knowsHost(header string) bool {
	host := strings.TrimSuffix((&url.URL{Host: header}).Hostname(), ".")
	listensOn, _, _ := net.SplitHostPort(s.options.Addr)
	machine, _ := os.Hostname() // if this fails, the empty name matches only an absent header
	names := append([]string{"localhost", listensOn, machine}, s.options.Hosts...)
	isHost := func(name string) bool { return strings.EqualFold(host, name) }
	return net.ParseIP(host) != nil || slices.ContainsFunc(names, isHost)
}

func (s *Server) needsCertificate() bool {
	certificates := s.port.Config().Certificates
	return certificates != nil && certificates.Config().ClientAuth == tls.RequireAndVerifyClientCert
}

// tlsConfig lets the handshake succeed without a client certificate, because health probes
// have none. For the other routes, guard insists on one.
func (s *Server) tlsConfig(*tls.ClientHelloInfo) (*tls.Config, error) {
	config := s.port.Config().Certificates.Config().Clone()
	if config.ClientAuth == tls.RequireAndVerifyClientCert {
		config.ClientAuth = tls.VerifyClientCertIfGiven
	}
	return config, nil
}
