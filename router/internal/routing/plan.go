// Package routing makes the decisions about a request that depend only on the request and the
// routes: what its key's routing prefix means, and which child of a selector it goes to. The way of
// a request and the answer to "where would this key go?" both use it, and so cannot disagree.
//
// It has no state and does no I/O. For a key, it allocates only if the routing prefix has a * in it,
// or if a modified key outgrows the space given for it.
package routing

import (
	"bytes"
	"slices"

	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// fallbackCluster takes the keys for the clusters of its region that have no route.
const fallbackCluster = "fallback"

// Rules are a set of routes, and how to read the keys that are sent on them.
type Rules struct {
	*config.Config
	// IsMcrouters means that the routes are from an mcrouter config. Only then do keys have
	// prefixes and hash stops.
	IsMcrouters bool
	// UnknownPrefix says what becomes of a key whose prefix finds no route.
	UnknownPrefix UnknownPrefix
}

// UnknownPrefix is a way to treat a key whose routing prefix finds no route.
type UnknownPrefix uint8

// The ways to treat such a key.
const (
	KeepWhole UnknownPrefix = iota // It is an ordinary key, which takes the default route.
	Strip                          // It loses the prefix, and takes the default route.
	Refuse                         // The request fails.
)

// A Plan is how a key is routed.
type Plan struct {
	Route       config.Route
	PrefixBytes int // the length of the key's routing prefix, if it has one
	hashedBytes int // how many bytes after the prefix are hashed
	// isWhole means that the key only seemed to have a routing prefix.
	isWhole bool
}

// Hashed returns the part of the key that decides its server.
func (p Plan) Hashed(key []byte) []byte { return key[p.PrefixBytes:][:p.hashedBytes] }

// Plan applies mcrouter's "/region/cluster/" prefix and its "|#|" hash stop.
func (rules *Rules) Plan(key []byte) Plan {
	if !rules.IsMcrouters {
		return Plan{Route: rules.Default, hashedBytes: len(key)}
	}
	plan := measure(key, rules.Default)
	switch plan.PrefixBytes {
	case 0:
		return plan
	case len(key):
		// No server takes the empty key that would be left.
		plan.Route = config.NoRoute
	default:
		region, cluster, _ := bytes.Cut(key[1:plan.PrefixBytes-1], []byte("/"))
		plan.Route = rules.prefixed(region, cluster, plan.Hashed(key))
		if plan.Route == config.NoRoute && rules.UnknownPrefix == Strip {
			plan.Route = rules.Default
		}
	}
	if plan.Route == config.NoRoute && rules.UnknownPrefix == KeepWhole {
		plan = planAfter(0, key, rules.Default)
		plan.isWhole = true
	}
	return plan
}

// KeepsAllWhole reports whether every key that starts with start reaches its server whole.
func (rules *Rules) KeepsAllWhole(start []byte) bool {
	rest, mayHavePrefix := bytes.CutPrefix(start, []byte("/"))
	if !rules.IsMcrouters || !mayHavePrefix {
		return true
	}
	if rules.UnknownPrefix != KeepWhole {
		return false
	}
	findsRoute := func(region, cluster []byte) bool { return rules.prefixed(region, cluster, nil) != config.NoRoute }
	region, rest, hasRegion := bytes.Cut(rest, []byte("/"))
	cluster, _, hasCluster := bytes.Cut(rest, []byte("/"))
	// A star stands for the ways in which an unfinished part could go on.
	star := []byte("*")
	switch {
	case !hasRegion:
		return !findsRoute(slices.Concat(region, star), star)
	case !hasCluster && findsRoute(region, slices.Concat(cluster, star)):
		return false
	}
	return !findsRoute(region, cluster)
}

// measure finds a key's routing prefix and its hash stop.
func measure(key []byte, route config.Route) Plan {
	prefixBytes := 0
	if rest, ok := bytes.CutPrefix(key, []byte("/")); ok {
		_, rest, _ = bytes.Cut(rest, []byte("/"))
		if _, rest, ok = bytes.Cut(rest, []byte("/")); ok {
			prefixBytes = len(key) - len(rest)
		}
	}
	return planAfter(prefixBytes, key, route)
}

// planAfter finds the hash stop of a key whose routing prefix has a known length.
func planAfter(prefixBytes int, key []byte, route config.Route) Plan {
	hashed, _, _ := bytes.Cut(key[prefixBytes:], []byte("|#|"))
	return Plan{Route: route, PrefixBytes: prefixBytes, hashedBytes: len(hashed)}
}

// prefixed returns the route for a key with a routing prefix, or NoRoute.
func (rules *Rules) prefixed(region, cluster, key []byte) config.Route {
	if slices.Contains(region, '*') || slices.Contains(cluster, '*') {
		return rules.broadcast(region, cluster, key)
	}
	fallback := config.NoRoute
	for _, p := range rules.Prefixed {
		switch {
		case p.Region != string(region):
		case p.Cluster == string(cluster):
			return narrow(p.Route, key)
		case p.Cluster == fallbackCluster:
			fallback = p.Route
		}
	}
	return narrow(fallback, key)
}

// broadcast goes once to each route whose prefix fits the patterns. The default route
// answers if it is among them.
func (rules *Rules) broadcast(region, cluster, key []byte) config.Route {
	var routes []config.Route
	home := narrow(rules.Default, key)
	for _, p := range rules.Prefixed {
		if !fits(p.Region, region) || !fits(p.Cluster, cluster) {
			continue
		}
		switch route := narrow(p.Route, key); {
		case route == config.NoRoute || slices.Contains(routes, route):
		case route == home:
			routes = slices.Insert(routes, 0, route)
		default:
			routes = append(routes, route)
		}
	}
	if len(routes) == 0 {
		return config.NoRoute
	}
	return &config.Fanout{Children: routes, Answer: config.FirstChild}
}

// narrow looks through a selector at the top of a route, to see whether the key has a route
// there, and whether it is the same one as under another prefix.
func narrow(route config.Route, key []byte) config.Route {
	if selector, ok := route.(*config.ByPrefix); ok {
		return policyFor(selector, key)
	}
	return route
}

// fits reports whether name matches a pattern in which * stands for any text. It takes the
// first place for each piece between stars, so that no client's pattern makes it backtrack.
func fits(name string, pattern []byte) bool {
	piece, pattern, starred := bytes.Cut(pattern, []byte("*"))
	rest, ok := bytes.CutPrefix([]byte(name), piece)
	if !ok || !starred {
		return ok && len(rest) == 0
	}
	for {
		piece, pattern, starred = bytes.Cut(pattern, []byte("*"))
		if !starred {
			return bytes.HasSuffix(rest, piece)
		}
		if _, rest, ok = bytes.Cut(rest, piece); !ok {
			return false
		}
	}
}
