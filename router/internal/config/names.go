package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

const (
	// namePrefix marks an entry in a list of servers that stands for all the addresses of a DNS name.
	namePrefix = "dns+"
	// maxNames bounds the lookups that a router makes at once. A config with more is refused.
	maxNames = 256
)

// Addresses has the addresses of each DNS name.
type Addresses map[string][]netip.Addr

// WithAddresses returns the routes that c stands for when its Names have these addresses.
func (c *Config) WithAddresses(addresses Addresses) (*Config, error) {
	if len(c.Names) == 0 {
		return c, nil
	}
	next, err := c.build(addresses)
	if err != nil {
		return nil, err
	}
	next.build = c.build
	next.Addresses = addresses
	return next, nil
}

// beforeLookups returns the routes that build makes while no name has an address. It also tries
// them with two addresses for each name, to find without DNS what works for only one count of servers.
func beforeLookups(build func(Addresses) (*Config, error)) (*Config, error) {
	c, err := build(nil)
	if err != nil || len(c.Names) == 0 {
		return c, err
	}
	if len(c.Names) > maxNames {
		return nil, fmt.Errorf("the servers have more than %d DNS names", maxNames)
	}
	standIns, next := Addresses{}, netip.MustParseAddr("2001:db8::")
	for _, name := range c.Names {
		standIns[name] = []netip.Addr{next, next.Next()}
		next = next.Next().Next()
	}
	if _, err := build(standIns); err != nil {
		return nil, fmt.Errorf("%w (if each DNS name has two addresses)", err)
	}
	c.build = build
	return c, nil
}

// dnsName returns the name whose addresses the entry stands for, or "" for an ordinary server.
func (s *Server) dnsName() string {
	rest, isName := strings.CutPrefix(s.Address, namePrefix)
	if !isName {
		return ""
	}
	name, _, _ := strings.Cut(rest, ":")
	return name
}

// checkDNSName refuses an entry that has namePrefix and no name after it.
func (s *Server) checkDNSName() error {
	if strings.HasPrefix(s.Address, namePrefix) && s.dnsName() == "" {
		return errors.New("want dns+NAME:PORT")
	}
	return nil
}

// A listedServer is a server, with the index of the entry that it came from.
type listedServer struct {
	*Server
	entry int
}

// expand replaces each entry that is a DNS name with a server for each of its addresses, and also
// returns those names. It leaves out an address that the list has already.
func (a Addresses) expand(entries []*Server) (servers []listedServer, names []string) {
	listed := map[string]bool{}
	for _, entry := range entries {
		listed[entry.Address] = true
	}
	for i, entry := range entries {
		name := entry.dnsName()
		if name == "" {
			servers = append(servers, listedServer{entry, i})
			continue
		}
		names = append(names, name)
		_, port, _ := net.SplitHostPort(entry.Address) // The address has been checked.
		for _, ip := range a[name] {
			server := *entry
			server.Address = net.JoinHostPort(ip.String(), port)
			if !listed[server.Address] {
				listed[server.Address] = true
				servers = append(servers, listedServer{&server, i})
			}
		}
	}
	return servers, slices.Compact(slices.Sorted(slices.Values(names)))
}
