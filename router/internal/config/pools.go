package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

const maxTimeoutMillis = 60 * 60 * 1000

var poolFields = []string{
	"servers", "server_timeout", "keep_routing_prefix", "protocol", "use_ssl", "name", "type",
	// These label a pool or tune mcrouter's connections, and move no key.
	"region", "cluster", "hostnames", "tags", "qos", "connect_timeout",
}

// pool reads a pool's name, or an object that names a pool or defines one in place.
func (p *parser) pool(v *value) []Route {
	var servers []Route
	switch {
	case isObject(v) && p.field(v, "servers") != nil:
		servers = p.poolServers(v)
	case isObject(v):
		name := p.fields(v, `a pool without "servers"`, "type", "name")["name"]
		if name == nil {
			p.fail(v, `a pool needs "servers" or "name"`)
			return nil
		}
		servers = p.namedPool(name)
	default:
		servers = p.namedPool(v)
	}
	p.spend(v, len(servers), 1)
	return servers
}

func (p *parser) namedPool(v *value) []Route {
	name := p.string(v, "")
	servers, found := p.pools[name]
	if !found {
		p.fail(v, "no pool is named %q", name)
	}
	return servers
}

func (p *parser) poolServers(v *value) []Route {
	f := p.fields(v, "a pool", poolFields...)
	if f["servers"] == nil {
		p.fail(v, `a pool needs "servers"`)
	}
	if err := checkProtocol(p.string(f["protocol"], "ascii")); err != nil {
		p.fail(f["protocol"], "%v", err)
	}
	defaults := Server{
		TLS:               p.bool(f["use_ssl"]),
		Timeout:           time.Duration(p.integer(f["server_timeout"], 1, maxTimeoutMillis, 0)) * time.Millisecond,
		KeepRoutingPrefix: p.bool(f["keep_routing_prefix"]),
	}
	var servers []Route
	for _, entry := range p.list(f["servers"]) {
		text, server := p.string(entry, ""), defaults
		if err := server.readAccessPoint(text); err != nil {
			p.fail(entry, "server %q: %v", text, err)
		}
		servers = append(servers, &server)
	}
	return servers
}

// readAccessPoint reads mcrouter's "address[:ascii[:plain|ssl]]".
func (s *Server) readAccessPoint(text string) error {
	extras, err := s.readAddress(text, hostport.PortRequired)
	if err != nil || len(extras) == 0 {
		return err
	}
	if len(extras) > 2 {
		return errors.New("want host:port[:ascii[:plain|ssl]]")
	}
	if len(extras) == 2 {
		if !slices.Contains([]string{"plain", "ssl"}, extras[1]) {
			return fmt.Errorf("security %q is not supported; use plain or ssl", extras[1])
		}
		s.TLS = extras[1] == "ssl"
	}
	return checkProtocol(extras[0])
}

func checkProtocol(name string) error {
	if !strings.EqualFold(name, "ascii") {
		return fmt.Errorf("protocol %q is not supported; use ascii", name)
	}
	return nil
}
