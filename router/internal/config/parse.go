package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const defaultRoutePrefix = "/././"

// Options are what [Parse] needs to know from outside the file.
type Options struct {
	// RoutePrefix names the default route, as mcrouter's -R does. Empty means "/././".
	RoutePrefix string
	// HostSeed fixes the order in which a LatestRoute tries its children.
	HostSeed uint64
	// Exact follows mcrouter where Heatsink has a reading of its own. See differences.go.
	Exact bool
	// These replace a pool's timeout for replies, by how its region and cluster compare with RoutePrefix.
	CrossRegionTimeout, CrossClusterTimeout, WithinClusterTimeout time.Duration
	// Params are constants for macros.
	Params map[string]string

	addresses Addresses
}

type parser struct {
	document
	options  Options
	home     Prefixed
	warnings []string
	pools    map[string]*pool
	named    map[string]*namedHandle
	budget   budget
	dnsNames map[string]bool // of the pools that have been used
}

func parse(text string, o Options, r reading) (*Config, error) {
	home, err := parsePrefix(cmp.Or(o.RoutePrefix, defaultRoutePrefix))
	if err != nil {
		return nil, err
	}
	p := &parser{
		document: document{text: text, reading: r},
		options:  o,
		home:     home,
		pools:    map[string]*pool{},
		named:    map[string]*namedHandle{},
		dnsNames: map[string]bool{},
	}
	root := p.root()
	config := p.config(root)
	if p.err != nil {
		return nil, p.err
	}
	config.Description = p.describe(root)
	return config, nil
}

func (p *parser) config(root *value) *Config {
	f := p.fields(root, "the config", "pools", "named_handles", "route", "routes")
	pools := p.declarePools(f["pools"])
	handles := p.declareHandles(f["named_handles"])

	config, home := &Config{}, p.home
	switch routes := p.either(f, "route", "routes"); routes {
	case nil:
		p.fail(root, `the config needs "route" or "routes"`)
	case f["route"]:
		home.Route = p.topRoute(routes)
		config.Default = home.Route
		config.Prefixed = []Prefixed{home}
	default:
		config.Prefixed = p.prefixedRoutes(routes)
		if at, found := slices.BinarySearchFunc(config.Prefixed, home, byPrefix); found {
			config.Default = config.Prefixed[at].Route
		} else {
			p.fail(routes, "no route has the default prefix %q; add that alias, or choose one with -R", home.prefix())
		}
	}
	config.Names = slices.Sorted(maps.Keys(p.dnsNames))
	// A mistake in an unused handle or pool should not wait for the day it is needed.
	for i := range handles {
		p.checkUnused(func() { p.buildHandles(handles[i : i+1]) })
	}
	p.checkUnusedPools(pools)
	config.Warnings = p.warnings
	return config
}

func (p *parser) prefixedRoutes(v *value) []Prefixed {
	var all []Prefixed
	seen := map[Prefixed]bool{}
	add := func(aliases []*value, definition *value) {
		route := p.topRoute(definition)
		for _, alias := range aliases {
			prefixed, err := parsePrefix(p.string(alias, ""))
			if err != nil {
				p.fail(alias, "%v", err)
			} else if seen[prefixed] {
				p.fail(alias, "two routes have the prefix %q", prefixed.prefix())
			}
			seen[prefixed] = true
			prefixed.Route = route
			all = append(all, prefixed)
		}
	}
	if isObject(v) {
		for _, m := range p.members(v) {
			add([]*value{m.at}, m.val)
		}
	} else {
		for _, entry := range p.list(v) {
			f := p.fields(entry, `an entry of "routes"`, "aliases", "route")
			aliases := p.list(f["aliases"])
			if len(aliases) == 0 || f["route"] == nil {
				p.fail(entry, `an entry of "routes" needs "aliases" and "route"`)
			}
			add(aliases, f["route"])
		}
	}
	slices.SortFunc(all, byPrefix)
	return all
}

// parsePrefix reads "/region/cluster/". The last slash may be left out.
func parsePrefix(text string) (Prefixed, error) {
	parts := strings.Split(strings.TrimSuffix(text, "/"), "/")
	hasTwoParts := len(parts) == 3 && parts[0] == ""
	if !hasTwoParts || !isPrefixPart(parts[1]) || !isPrefixPart(parts[2]) {
		return Prefixed{}, fmt.Errorf("routing prefix %q is not of the form /region/cluster/", text)
	}
	return Prefixed{Region: parts[1], Cluster: parts[2]}, nil
}

// isPrefixPart reports whether text can name a region or a cluster. In a key, * means all of them.
func isPrefixPart(text string) bool { return isWord(text) && text != "*" }

func (p Prefixed) prefix() string { return "/" + p.Region + "/" + p.Cluster + "/" }

func byPrefix(a, b Prefixed) int { return strings.Compare(a.prefix(), b.prefix()) }
