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

// guard lets through only those who could use the cache port, and no other site's page.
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

// isFromAnotherSite goes by what browsers say. A link to the dashboard is fine. Unlike
// http.CrossOriginProtection it covers GET too, whose timing tells whether a key exists.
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

// knowsHost stops a site that points its own name at this address, and so passes for
// the same origin. A password or a certificate stops that by itself.
func (s *Server) knowsHost(header string) bool {
	host := strings.TrimSuffix((&url.URL{Host: header}).Hostname(), ".")
	listensOn, _, _ := net.SplitHostPort(s.options.Addr)
	machine, _ := os.Hostname() // without one, it matches only an absent header
	return net.ParseIP(host) != nil || slices.ContainsFunc(append([]string{"localhost", listensOn, machine}, s.options.Hosts...),
		func(known string) bool { return strings.EqualFold(host, known) })
}

func (s *Server) needsCertificate() bool {
	certificates := s.port.Config().Certificates
	return certificates != nil && certificates.Config().ClientAuth == tls.RequireAndVerifyClientCert
}

// tlsConfig leaves it to guard to insist on a certificate, since probes have none.
func (s *Server) tlsConfig(*tls.ClientHelloInfo) (*tls.Config, error) {
	config := s.port.Config().Certificates.Config().Clone()
	if config.ClientAuth == tls.RequireAndVerifyClientCert {
		config.ClientAuth = tls.VerifyClientCertIfGiven
	}
	return config, nil
}
