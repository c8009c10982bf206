package config

import (
	"errors"
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// readAddress sets the server's address from text, and returns the colon-separated fields
// that follow the address.
func (s *Server) readAddress(text string, defaultPort int) (extras []string, err error) {
	endpoint, extras, err := hostport.Cut(text, defaultPort)
	if err != nil {
		return nil, err
	}
	// The router prints the path in its stats, where a line end would garble the reply.
	if endpoint.Network == "unix" && strings.ContainsFunc(text, func(c rune) bool { return c < ' ' }) {
		return nil, errors.New("the path has a control character")
	}
	s.Network, s.Address = endpoint.Network, endpoint.Address
	return extras, s.checkDNSName()
}

func parseInRange(text string, least, most int64) (n int64, ok bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil && least <= n && n <= most
}

// isWord reports whether text can stand as one word in a line of the protocol.
func isWord(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' })
}
