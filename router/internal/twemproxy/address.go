package twemproxy

import (
	"cmp"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// maxServers holds a ketama ring to about 100 MB.
const maxServers = 1 << 15

// Listen is where a pool takes clients.
type Listen struct {
	Network string // "tcp" or "unix"
	Address string
	Mode    fs.FileMode // of a Unix socket; zero if the file gives none
}

type server struct {
	network, address string
	name             string // what ketama hashes, and what the servers are sorted by
	weight           int
}

// parseListen reads "host:port" or "/path [mode]".
func parseListen(text string) (Listen, error) {
	if !strings.HasPrefix(text, "/") {
		address, _, ok := parseHostPort(text)
		if !ok {
			return Listen{}, fmt.Errorf("%q is not host:port or a socket's /path", text)
		}
		return Listen{Network: "tcp", Address: address}, nil
	}
	path, digits, hasMode := cutLast(text, " ")
	if !hasMode {
		return Listen{Network: "unix", Address: path}, nil
	}
	mode, err := strconv.ParseUint(digits, 8, 9)
	if err != nil {
		return Listen{}, fmt.Errorf("%q is not an octal mode such as 0660", digits)
	}
	return Listen{Network: "unix", Address: path, Mode: fs.FileMode(mode)}, nil
}

// readServers returns the servers in twemproxy's order, which decides where modula puts a key.
// That is not the file's order: shorter names come first, and then lower ones.
func readServers(list *yaml.Node) ([]server, error) {
	if list.Kind != yaml.SequenceNode {
		return nil, mismatch(list, "a list of servers")
	}
	if len(list.Content) > maxServers {
		return nil, mistake(list, "a pool has more than %d servers", maxServers)
	}
	var servers []server
	named := map[string]bool{}
	for _, node := range list.Content {
		s, err := parseScalar(node, "a server", parseServer)
		if err != nil {
			return nil, err
		}
		if named[s.name] {
			return nil, mistake(node, "two servers are named %q", s.name)
		}
		named[s.name] = true
		servers = append(servers, s)
	}
	slices.SortFunc(servers, func(a, b server) int {
		return cmp.Or(cmp.Compare(len(a.name), len(b.name)), strings.Compare(a.name, b.name))
	})
	return servers, nil
}

// parseServer reads "host:port:weight [name]" or "/path:weight [name]".
func parseServer(text string) (server, error) {
	malformed := fmt.Errorf("server %q is not host:port:weight or /path:weight, with an optional name after one space", text)
	rest, name, _ := cutLast(text, " ")
	place, digits, _ := cutLast(rest, ":")
	weight, ok := decimal(digits)
	if !ok || weight == 0 || strings.ContainsFunc(text, unicode.IsControl) {
		return server{}, malformed
	}
	if strings.HasPrefix(place, "/") {
		// twemproxy names a socket as it would a host with an empty port.
		return server{network: "unix", address: place, name: cmp.Or(name, place+":"), weight: weight}, nil
	}
	address, port, ok := parseHostPort(place)
	if !ok {
		return server{}, malformed
	}
	if port == hostport.Memcached {
		place, _, _ = cutLast(place, ":")
	}
	return server{network: "tcp", address: address, name: cmp.Or(name, place), weight: weight}, nil
}

// parseHostPort takes an IPv6 host with or without brackets, since twemproxy writes it without.
func parseHostPort(text string) (address string, port int, ok bool) {
	host, digits, _ := cutLast(text, ":")
	host = strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")
	port, ok = decimal(digits)
	if !ok || port == 0 || port > math.MaxUint16 {
		return "", 0, false
	}
	address = hostport.Join(host, port)
	_, extras, err := hostport.Cut(address, hostport.PortRequired)
	return address, port, err == nil && len(extras) == 0
}

// cutLast is strings.Cut at the last separator.
func cutLast(text, separator string) (before, after string, found bool) {
	at := strings.LastIndex(text, separator)
	if at < 0 {
		return text, "", false
	}
	return text[:at], text[at+len(separator):], true
}
