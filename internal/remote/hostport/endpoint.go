package hostport

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// An Endpoint is where a server listens, in the form that net.Dial takes.
type Endpoint struct {
	Network string // "tcp" or "unix"
	Address string // "host:port" with the host unresolved, or the path of a socket
}

// PortRequired is the default port to give [Cut] where an address must have its own.
const PortRequired = 0

var (
	errNotAnAddress = errors.New("want host:port, [IPv6 address]:port, /path or unix:/path")
	errBadBrackets  = errors.New("want [IPv6 address]:port")
)

// Parse reads a server's address, in any spelling that [Cut] takes, with nothing after it.
// The port defaults to memcached's.
func Parse(text string) (Endpoint, error) {
	endpoint, extras, err := Cut(text, Memcached)
	if err != nil {
		return Endpoint{}, err
	}
	if len(extras) > 0 {
		return Endpoint{}, errNotAnAddress
	}
	return endpoint, nil
}

// ParseSeed reads the address of a member to follow a cluster through, and returns it as
// "host:port". Members are always reached over TCP. A seed is never hashed onto a ring, so
// it may also be anything that [Split] takes, such as ":11211" for this machine.
func ParseSeed(text string) (string, error) {
	endpoint, err := Parse(text)
	if err != nil {
		host, port, err := Split(text, Memcached)
		if err != nil {
			return "", err
		}
		return Join(host, port), nil
	}
	if endpoint.Network != "tcp" {
		return "", fmt.Errorf("%q is not a host or host:port", text)
	}
	return endpoint.Address, nil
}

// Cut reads the server's address at the start of text. It also returns the colon-separated
// fields that follow, in which a router's lists give a weight or a protocol. The spellings are:
//
//	host          host:port[:field...]
//	[::1]         [::1]:port[:field...]
//	unix:/path    unix:/path[:field...]
//	::1           /path
//
// The last two take no port and no fields, because any colon in them is part of the address.
func Cut(text string, defaultPort int) (endpoint Endpoint, extras []string, err error) {
	if strings.HasPrefix(text, "/") {
		return Endpoint{Network: "unix", Address: text}, nil, nil
	}
	if strings.HasPrefix(text, "unix:/") {
		fields := strings.Split(text, ":")
		return Endpoint{Network: "unix", Address: fields[1]}, fields[2:], nil
	}

	host, fields, err := cutHost(text)
	if err != nil {
		return Endpoint{}, nil, err
	}
	if len(fields) == 0 {
		if defaultPort == PortRequired {
			return Endpoint{}, nil, errors.New("the port is missing")
		}
		return Endpoint{Network: "tcp", Address: Join(host, defaultPort)}, nil, nil
	}
	port, err := strconv.Atoi(fields[0])
	if err != nil || port < 1 || port > math.MaxUint16 {
		return Endpoint{}, nil, fmt.Errorf("%q is not a port", fields[0])
	}
	return Endpoint{Network: "tcp", Address: Join(host, port)}, fields[1:], nil
}

// cutHost returns the host without any brackets, and the colon-separated fields after it.
func cutHost(text string) (host string, fields []string, err error) {
	if isBareIPv6(text) {
		return text, nil, nil
	}
	if bracketed, ok := strings.CutPrefix(text, "["); ok {
		host, after, closed := strings.Cut(bracketed, "]")
		fields = strings.Split(after, ":")
		if !closed || fields[0] != "" || !isHost(host) {
			return "", nil, errBadBrackets
		}
		return host, fields[1:], nil
	}
	fields = strings.Split(text, ":")
	if !isHost(fields[0]) || strings.Contains(text, "::") {
		return "", nil, errNotAnAddress
	}
	return fields[0], fields[1:], nil
}

func isBareIPv6(text string) bool {
	ip, err := netip.ParseAddr(text)
	// netip would take the port in "fe80::1%eth0:11211" for a part of the zone.
	return err == nil && ip.Is6() && isHost(text) && !strings.Contains(ip.Zone(), ":")
}

// isHost leaves it to the resolver to judge a name. It refuses only what could be taken for
// a path, or would break a line of the protocol or a "host:port".
func isHost(text string) bool {
	isReserved := func(c rune) bool { return c <= ' ' || c == 0x7f || c == '[' || c == ']' }
	return text != "" && text[0] != '/' && !strings.ContainsFunc(text, isReserved)
}
