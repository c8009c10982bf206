package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)

// readAddress reads "host:port", "[v6]:port" or "unix:/path", and returns the
// colon-separated fields that follow. Without a defaultPort the port is required.
func (s *Server) readAddress(text, defaultPort string) (extras []string, err error) {
	if strings.HasPrefix(text, "unix:/") {
		parts := strings.Split(text, ":")
		if strings.ContainsFunc(text, func(c rune) bool { return c < ' ' }) {
			return nil, errors.New("the path has a control character")
		}
		s.Network, s.Address = "unix", parts[1]
		return parts[2:], nil
	}
	host, parts, err := cutHost(text)
	if err != nil {
		return nil, err
	}
	if len(parts) == 0 {
		if defaultPort == "" {
			return nil, errors.New("the port is missing")
		}
		parts = []string{defaultPort}
	}
	port, ok := parseInRange(parts[0], 1, math.MaxUint16)
	if !ok {
		return nil, fmt.Errorf("%q is not a port", parts[0])
	}
	s.Network, s.Address = "tcp", net.JoinHostPort(host, strconv.FormatInt(port, 10))
	return parts[1:], nil
}

func cutHost(text string) (host string, rest []string, err error) {
	if bracketed, ok := strings.CutPrefix(text, "["); ok {
		host, after, closed := strings.Cut(bracketed, "]")
		parts := strings.Split(after, ":")
		if ip, err := netip.ParseAddr(host); err != nil || !ip.Is6() || !isWord(host) || !closed || parts[0] != "" {
			return "", nil, errors.New("want [IPv6 address]:port")
		}
		return host, parts[1:], nil
	}
	parts := strings.Split(text, ":")
	if !hostName.MatchString(parts[0]) || strings.Contains(text, "::") {
		return "", nil, errors.New("want host:port, [IPv6 address]:port or unix:/path")
	}
	return parts[0], parts[1:], nil
}

func parseInRange(text string, least, most int64) (n int64, ok bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil && least <= n && n <= most
}

// isWord reports whether text can stand as one word in a line of the protocol.
func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' })
}
