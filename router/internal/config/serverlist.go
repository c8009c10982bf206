package config

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/ring"
)

// PoolOptions apply to all the servers of a [Pool].
type PoolOptions struct {
	ring.Options
	// TLS is for the TCP servers: memcached never encrypts a Unix socket.
	TLS bool
}

// Pool returns a Config that spreads keys over servers with ketama. Each is
// "host[:port[:weight]]", "[v6][:port[:weight]]", "unix:/path[:weight]", a bare IPv6
// address or "/path", and may be followed by " name" or "=name" to be hashed in place
// of its address. "dns+name[:port[:weight]]" stands for all the addresses of a name.
func Pool(servers []string, o PoolOptions) (*Config, error) {
	var entries []*Server
	var members []ring.Server
	listed := map[string]bool{}
	for _, entry := range servers {
		server := &Server{}
		member, err := server.readListEntry(entry)
		if err != nil {
			return nil, fmt.Errorf("server %q: %w", entry, err)
		}
		if listed[server.Address] {
			return nil, fmt.Errorf("server %s is listed twice", server.Address)
		}
		listed[server.Address] = true
		server.TLS = o.TLS && server.Network == "tcp"
		entries = append(entries, server)
		members = append(members, member)
	}
	return beforeLookups(func(addresses Addresses) (*Config, error) {
		servers, names := addresses.expand(entries)
		route := emptyPool()
		if len(servers) > 0 || len(names) == 0 {
			var err error
			route, err = ketamaOver(servers, members, o.Options)
			if err != nil {
				return nil, err
			}
		}
		config := Only(route)
		config.Names = names
		return config, nil
	})
}

// ketamaOver gives each server the name and weight that its entry has on the ring.
func ketamaOver(servers []listedServer, entries []ring.Server, o ring.Options) (Route, error) {
	var children []Route
	var members []ring.Server
	for _, server := range servers {
		member := entries[server.entry]
		member.Addr = server.Address
		children = append(children, server.Server)
		members = append(members, member)
	}
	ketama, err := ring.NewKetama(members, o)
	if err != nil {
		return nil, err
	}
	return &Hash{Children: children, Pick: ketama.Pick}, nil
}

// readListEntry sets the server's address from one entry of a list, and returns the
// name and weight that it has on the ring.
func (s *Server) readListEntry(entry string) (member ring.Server, err error) {
	entry = strings.TrimSpace(entry)
	if end := strings.IndexAny(entry, " \t="); end >= 0 {
		member.Name = strings.TrimLeft(entry[end:], " \t=")
		entry = entry[:end]
		if !isWord(member.Name) {
			return member, errors.New("a name must be one word")
		}
	}
	extras, err := s.readAddress(entry, hostport.Memcached)
	if err != nil {
		return member, err
	}
	if member.Name != "" && s.dnsName() != "" {
		return member, errors.New("the addresses of a DNS name cannot share one name on the ring")
	}
	if len(extras) > 0 {
		text := strings.Join(extras, ":")
		weight, ok := parseInRange(text, 1, math.MaxInt32)
		if !ok {
			return member, fmt.Errorf("%q is not a weight", text)
		}
		member.Weight = int(weight)
	}
	return member, nil
}
