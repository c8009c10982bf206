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
	"servers", "server_timeout", "connect_timeout", "keep_routing_prefix", "protocol", "use_ssl", "name", "type",
	"region", "cluster", "weights", "error_on_empty",
	// mcrouter uses these only as labels, for hashes that we refuse, or to mark its packets.
	"hostnames", "tags", "qos",
}

// A pool is a list of servers, with what it says about hashing over them.
type pool struct {
	origin
	servers       []Route
	weights       *value // for WeightedCh3, or nil
	missesIfEmpty bool
}

// pool reads a pool's name, or an object that names a pool or defines one in place.
func (p *parser) pool(v *value) *pool {
	var found *pool
	switch {
	case isObject(v) && p.field(v, "servers") != nil:
		found = p.inlinePool(v)
	case isObject(v):
		name := p.fields(v, `a pool without "servers"`, "type", "name")["name"]
		if name == nil {
			p.fail(v, `a pool needs "servers" or "name"`)
			return &pool{}
		}
		found = p.namedPool(name)
	default:
		found = p.namedPool(v)
	}
	p.spend(v, len(found.servers), 1)
	return found
}

func (p *parser) namedPool(v *value) *pool {
	name := p.string(v, "")
	if p.pools[name] == nil {
		p.fail(v, "no pool is named %q", name)
		return &pool{}
	}
	return p.pools[name]
}

// inlinePool reads a pool that is defined in place. If it has a name, what comes later may refer to it.
func (p *parser) inlinePool(v *value) *pool {
	nameField := p.field(v, "name")
	if !isString(nameField) {
		return p.definePool(v)
	}
	name := p.string(nameField, "")
	if first := p.pools[name]; first == nil {
		p.pools[name] = p.definePool(v)
	} else if !p.standsFor(v, &first.origin, name) {
		return p.definePool(v)
	}
	return p.pools[name]
}

func (p *parser) definePool(v *value) *pool {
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
		ConnectTimeout:    p.connectTimeout(f["connect_timeout"]),
		ReplyTimeout:      p.timeoutByDistance(f["region"], f["cluster"]),
	}
	var servers []Route
	for _, entry := range p.list(f["servers"]) {
		text, server := p.string(entry, ""), defaults
		if err := server.readAccessPoint(text); err != nil {
			p.fail(entry, "server %q: %v", text, err)
		}
		servers = append(servers, &server)
	}
	weights := f["weights"]
	if weights != nil && (!isList(weights) || len(p.list(weights)) != len(servers)) {
		p.warn(weights, `"weights" is ignored, as in mcrouter, because it does not have one entry for each server`)
		weights = nil
	}
	return &pool{
		origin:        origin{definition: v},
		servers:       servers,
		weights:       weights,
		missesIfEmpty: f["error_on_empty"] != nil && !p.bool(f["error_on_empty"]),
	}
}

func (p *parser) connectTimeout(v *value) time.Duration {
	trial := p.scratch()
	millis := trial.integer(v, 1, maxTimeoutMillis, 0)
	if trial.err != nil {
		p.tolerate(v, `"connect_timeout" is not a whole number from 1 to %d`, maxTimeoutMillis)
	}
	return time.Duration(millis) * time.Millisecond
}

// timeoutByDistance returns the timeout that the options have for a pool's place, or zero.
// As in mcrouter, a pool has a place only if it gives both parts as strings.
func (p *parser) timeoutByDistance(regionField, clusterField *value) time.Duration {
	trial := p.scratch()
	region, cluster := trial.string(regionField, ""), trial.string(clusterField, "")
	switch {
	case region == "" || cluster == "":
		return 0
	case region != p.home.Region:
		return p.options.CrossRegionTimeout
	case cluster != p.home.Cluster:
		return p.options.CrossClusterTimeout
	}
	return p.options.WithinClusterTimeout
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
