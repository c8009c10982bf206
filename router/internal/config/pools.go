package config

import (
	"slices"
	"time"
)

const maxTimeoutMillis = 60 * 60 * 1000

var poolFields = []string{
	"servers", "server_timeout", "connect_timeout", "keep_routing_prefix", "protocol", "use_ssl", "name", "type",
	"region", "cluster", "weights", "error_on_empty", "inherit", "security_mech", "port_override",
}

// labelFields are those that mcrouter uses only as labels, for hashes that we refuse, or to mark its packets.
var labelFields = []string{"hostnames", "tags", "qos"}

// A pool is a list of servers, with what it says about hashing over them. It is built
// at its first use, so pools may inherit from each other in any order.
type pool struct {
	origin
	built, isInherited bool

	servers       []Route
	dnsNames      []string
	weights       *value // for WeightedCh3, or nil
	missesIfEmpty bool
}

func (p *parser) declarePools(v *value) []*pool {
	var pools []*pool
	for _, m := range p.members(v) {
		p.pools[m.name] = &pool{origin: origin{definition: m.val}}
		pools = append(pools, p.pools[m.name])
	}
	return pools
}

// checkUnusedPools reads the pools that no route has used. One that only holds settings for others
// to inherit needs no servers.
func (p *parser) checkUnusedPools(pools []*pool) {
	for _, unused := range pools {
		if !unused.built {
			p.checkUnused(func() { p.poolSettings(unused.definition) })
		}
	}
	for _, unused := range pools {
		p.checkUnused(func() {
			if !unused.isInherited || p.poolSettings(unused.definition)["servers"] != nil {
				p.buildPool(unused)
			}
		})
	}
}

// pool reads a pool's name, or an object that names a pool or defines one in place.
func (p *parser) pool(v *value) *pool {
	var found *pool
	switch {
	case isObject(v) && (p.field(v, "servers") != nil || p.field(v, "inherit") != nil):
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
	p.buildPool(found)
	for _, name := range found.dnsNames {
		p.dnsNames[name] = true
	}
	p.spend(v, len(found.servers), 1)
	return found
}

func (p *parser) namedPool(v *value) *pool {
	name := p.string(v, "")
	if p.pools[name] == nil {
		p.fail(v, "no pool is named %q", name)
		return &pool{built: true}
	}
	return p.pools[name]
}

// inlinePool reads a pool that is defined in place. If it has a name, what comes later may refer to it.
func (p *parser) inlinePool(v *value) *pool {
	inline := &pool{origin: origin{definition: v}}
	nameField := p.field(v, "name")
	if !isString(nameField) {
		return inline
	}
	name := p.string(nameField, "")
	if first := p.pools[name]; first == nil {
		p.pools[name] = inline
	} else if !p.standsFor(v, &first.origin, name) {
		return inline
	}
	return p.pools[name]
}

// poolSettings returns a pool's fields, with those that it inherits and does not set itself.
func (p *parser) poolSettings(v *value) fields {
	known := poolFields
	if !p.options.Exact {
		known = slices.Concat(poolFields, labelFields)
	}
	f := p.fields(v, "a pool", known...)
	for depth, parentName := 0, f["inherit"]; parentName != nil && p.err == nil; depth++ {
		if depth == maxDepth {
			p.fail(parentName, "pools inherit in a circle, or more than %d deep", maxDepth)
		}
		parent := p.namedPool(parentName)
		parent.isInherited = true
		inherited := p.fields(parent.definition, "a pool", known...)
		for name, setting := range inherited {
			if f[name] == nil {
				f[name] = setting
			}
		}
		parentName = inherited["inherit"]
	}
	return f
}

func (p *parser) buildPool(target *pool) {
	if target.built || p.err != nil {
		return
	}
	target.built = true
	v := target.definition
	f := p.poolSettings(v)
	if f["servers"] == nil {
		p.fail(v, `a pool needs "servers"`)
	}
	if err := checkProtocol(p.string(f["protocol"], "ascii")); err != nil {
		p.fail(f["protocol"], "%v", err)
	}
	defaults := Server{
		TLS:               p.usesTLS(f),
		Timeout:           time.Duration(p.integer(f["server_timeout"], 1, maxTimeoutMillis, 0)) * time.Millisecond,
		KeepRoutingPrefix: p.bool(f["keep_routing_prefix"]),
		ConnectTimeout:    p.connectTimeout(f["connect_timeout"]),
		ReplyTimeout:      p.timeoutByDistance(f["region"], f["cluster"]),
	}
	var entries []*Server
	for _, entry := range p.list(f["servers"]) {
		entries = append(entries, p.accessPoint(entry, defaults, f["port_override"]))
	}
	servers, names := p.options.addresses.expand(entries)
	p.budget.poolServers += max(len(entries), len(servers))
	if p.budget.poolServers > maxRoutes {
		p.fail(v, "the pools have more than %d servers in all", maxRoutes)
	}
	for _, server := range servers {
		target.servers = append(target.servers, server.Server)
	}
	target.dnsNames = names
	target.weights = p.poolWeights(f["weights"], len(entries), servers)
	target.missesIfEmpty = f["error_on_empty"] != nil && !p.bool(f["error_on_empty"])
}

// poolWeights returns a list with the weight of each server, which is that of its entry, or else nil.
func (p *parser) poolWeights(v *value, entries int, servers []listedServer) *value {
	if v == nil {
		return nil
	}
	if !isList(v) || len(p.list(v)) != entries {
		p.warn(v, `"weights" is ignored, as in mcrouter, because it does not have one entry for each server`)
		return nil
	}
	byEntry, byServer := p.list(v), make([]value, len(servers))
	for i, server := range servers {
		byServer[i] = *byEntry[server.entry]
	}
	return listAt(v, byServer)
}

// usesTLS reads a pool's "security_mech", or else its "use_ssl".
func (p *parser) usesTLS(f fields) bool {
	if f["security_mech"] == nil {
		return p.bool(f["use_ssl"])
	}
	isTLS, err := parseSecurity(p.string(f["security_mech"], ""))
	if err != nil {
		p.fail(f["security_mech"], "%v", err)
	}
	return isTLS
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
