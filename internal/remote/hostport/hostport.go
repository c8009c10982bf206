// Package hostport reads addresses, and opens plain connections to them. The router and the
// Go client both read their servers' addresses here, so they accept the same spellings.
// Reading an address never resolves a name.
package hostport

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Memcached is the usual cache port.
const Memcached = 11211

// Split reads host, host:port, a bare IPv6 address or [address]:port.
func Split(text string, defaultPort int) (host string, port int, err error) {
	if ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")); err == nil {
		return ip.String(), defaultPort, nil
	}
	if text != "" && !strings.Contains(text, ":") {
		return text, defaultPort, nil
	}
	host, digits, err := net.SplitHostPort(text)
	number, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil {
		return "", 0, fmt.Errorf("%q is not a host or host:port", text)
	}
	return host, int(number), nil
}

// Join is net.JoinHostPort for a number.
func Join(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }
