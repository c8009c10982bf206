package twemproxy

import (
	"fmt"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// A Pool is one of twemproxy's memcached pools.
type Pool struct {
	Listen Listen
	Route  config.Route
	// Warnings say, a line each, what in the file the router does not follow.
	Warnings []string

	servers      []server
	distribution distribution
	hashing      ring.Options
	timeout      time.Duration
}

// These settings move no key while all servers are up. Each has what the router does instead.
var (
	ignoredSwitches = map[string]string{
		"auto_eject_hosts": "keys never move off a failed server, so they miss until it is back; a gutter route can cover for it",
		"preconnect":       "the router connects to a server when it first needs to",
		"tcpkeepalive":     "the router sets its own socket options",
		"reuseport":        "the router does not share its port",
	}
	ignoredNumbers = map[string]string{
		"server_failure_limit": "--timeouts-until-tko says when a server is down",
		"server_retry_timeout": "the router probes a server that is down until it answers",
		"server_connections":   "each thread has one connection to each server",
		"client_connections":   "-c limits the clients",
		"backlog":              "--listen-backlog sets that",
		"redis_db":             "this pool is not for Redis",
	}
)

func (p *Pool) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

func readPool(pool entry) (*Pool, error) {
	settings, err := entries(pool.value, "a pool's settings")
	if err != nil {
		return nil, err
	}
	p := &Pool{distribution: ketama, hashing: ring.Options{Hash: ring.FNV1a64}}
	for _, setting := range settings {
		if err := p.read(setting); err != nil {
			return nil, err
		}
	}
	if p.Listen.Address == "" || len(p.servers) == 0 {
		return nil, mistake(pool.key, `pool %q needs "listen" and "servers"`, pool.key.Value)
	}
	p.Route, err = p.distribution(p.children(), p.servers, p.hashing)
	if err != nil {
		return nil, mistake(pool.key, "%v", err)
	}
	return p, nil
}

func (p *Pool) read(setting entry) (err error) {
	value := setting.value
	switch setting.key.Value {
	case "listen":
		p.Listen, err = parseScalar(value, "an address", parseListen)
	case "servers":
		p.servers, err = readServers(value)
	case "hash":
		p.hashing.Hash, err = parseScalar(value, "the name of a hash", ring.ParseKeyHash)
	case "hash_tag":
		p.hashing.HashTag = value.Value
		if value.Kind != yaml.ScalarNode || len(value.Value) != 2 {
			err = mismatch(value, `a hash tag of two bytes in quotes, such as "{}"`)
		}
	case "distribution":
		p.distribution, err = parseScalar(value, "the name of a distribution", parseDistribution)
	case "timeout":
		var millis int
		millis, err = number(value)
		p.timeout = time.Duration(millis) * time.Millisecond
	case "redis": // Parse has seen that it is false.
	case "redis_auth":
		err = mistake(setting.key, `"redis_auth" is for Redis pools; --server-auth-file logs in to memcached`)
	default:
		err = p.ignore(setting)
	}
	return err
}

// ignore checks a setting that has no effect, and warns if it asks for anything.
func (p *Pool) ignore(setting entry) (err error) {
	name := setting.key.Value
	var instead string
	asks := true
	switch {
	case ignoredSwitches[name] != "":
		instead = ignoredSwitches[name]
		asks, err = boolean(setting.value)
	case ignoredNumbers[name] != "":
		instead = ignoredNumbers[name]
		_, err = number(setting.value)
	default:
		return mistake(setting.key, "twemproxy has no setting %q", name)
	}
	if asks {
		p.warn("line %d: %s has no effect: %s", setting.key.Line, name, instead)
	}
	return err
}

func (p *Pool) children() (children []config.Route) {
	for _, s := range p.servers {
		children = append(children, &config.Server{Network: s.network, Address: s.address, Timeout: p.timeout})
	}
	return children
}

// parseScalar gives a value's text to parse, and adds the line to any error.
func parseScalar[T any](node *yaml.Node, want string, parse func(string) (T, error)) (result T, err error) {
	text, err := scalar(node, want)
	if err != nil {
		return result, err
	}
	result, err = parse(text)
	if err != nil {
		return result, mistake(node, "%v", err)
	}
	return result, nil
}
