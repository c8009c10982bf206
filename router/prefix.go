package router

import (
	"bytes"
	"slices"

	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// fallbackCluster takes the keys for the clusters of its region that have no route.
const fallbackCluster = "fallback"

// A keyPlan is how a key is routed.
type keyPlan struct {
	route       config.Route
	prefixBytes int // the length of the key's routing prefix, if it has one
	hashedBytes int // how many bytes after the prefix are hashed
}

func (p keyPlan) hashed(key []byte) []byte { return key[p.prefixBytes:][:p.hashedBytes] }

// plan applies mcrouter's "/region/cluster/" prefix and its "|#|" hash stop.
func (s source) plan(key []byte) keyPlan {
	if !s.isMcrouters() {
		return keyPlan{route: s.Default, hashedBytes: len(key)}
	}
	plan := measure(key, s.Default)
	switch plan.prefixBytes {
	case 0:
	case len(key):
		// No server takes the empty key that would be left.
		plan.route = config.NoRoute
	default:
		region, cluster, _ := bytes.Cut(key[1:plan.prefixBytes-1], []byte("/"))
		plan.route = s.prefixed(region, cluster, plan.hashed(key))
		if plan.route == config.NoRoute && s.defaultsUnknownPrefixes {
			plan.route = s.Default
		}
	}
	return plan
}

// measure finds a key's routing prefix and its hash stop.
func measure(key []byte, route config.Route) keyPlan {
	plan := keyPlan{route: route}
	if rest, ok := bytes.CutPrefix(key, []byte("/")); ok {
		_, rest, _ = bytes.Cut(rest, []byte("/"))
		if _, rest, ok = bytes.Cut(rest, []byte("/")); ok {
			plan.prefixBytes = len(key) - len(rest)
		}
	}
	hashed, _, _ := bytes.Cut(key[plan.prefixBytes:], []byte("|#|"))
	plan.hashedBytes = len(hashed)
	return plan
}

// prefixed returns the route for a key with a routing prefix, or NoRoute.
func (s source) prefixed(region, cluster, key []byte) config.Route {
	if slices.Contains(region, '*') || slices.Contains(cluster, '*') {
		return s.broadcast(region, cluster, key)
	}
	fallback := config.NoRoute
	for _, p := range s.Prefixed {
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
func (s source) broadcast(region, cluster, key []byte) config.Route {
	var routes []config.Route
	home := narrow(s.Default, key)
	for _, p := range s.Prefixed {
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
