package routing

import (
	"bytes"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// Choose follows the routes that pick one child by the request alone.
func Choose(route config.Route, r *protocol.Request, plan Plan) config.Route {
	key := r.Key[plan.PrefixBytes:]
	for {
		switch selector := route.(type) {
		case *config.Hash:
			route = selector.Children[selector.Pick(key[:plan.hashedBytes])]
		case *config.ByPrefix:
			route = policyFor(selector, key)
		case *config.ByOperation:
			route = firstMatch(selector.Policies, selector.Default, func(name string) bool { return name == r.Command() })
		default:
			return route
		}
	}
}

func policyFor(selector *config.ByPrefix, key []byte) config.Route {
	return firstMatch(selector.Policies, selector.Default, func(prefix string) bool { return bytes.HasPrefix(key, []byte(prefix)) })
}

func firstMatch(policies []config.Policy, otherwise config.Route, matches func(string) bool) config.Route {
	for _, policy := range policies {
		if matches(policy.Match) {
			return policy.Route
		}
	}
	return otherwise
}

// WithModifiedKey returns r with its new key, which it keeps in space, and reports whether
// a server would take that key.
func WithModifiedKey(route *config.ModifyKey, r *protocol.Request, plan Plan, space []byte) (protocol.Request, Plan, bool) {
	modified := *r
	modified.Key = route.AppendKey(space[:0], r.Key[:plan.PrefixBytes], r.Key[plan.PrefixBytes:])
	plan = plan.modifiedBy(route, modified.Key)
	hasValidLength := plan.PrefixBytes < len(modified.Key) && len(modified.Key) <= protocol.MaxKeyBytes
	return modified, plan, hasValidLength && modified.CanPipeline()
}

// modifiedBy returns the plan for the key that a route has made. A key that was kept whole loses
// nothing of its own, or /api/users/1 and /api/orders/1 would become one item.
func (p Plan) modifiedBy(route *config.ModifyKey, key []byte) Plan {
	if !p.isWhole {
		return measure(key, route.Target)
	}
	prefixBytes := p.PrefixBytes
	if route.SetsRoutingPrefix {
		prefixBytes = route.RoutingPrefixBytes
	}
	plan := planAfter(prefixBytes, key, route.Target)
	plan.isWhole = true
	return plan
}

// ReadsWarm reports whether r goes on to the warm route if the cold one lacks its item.
func ReadsWarm(r *protocol.Request) bool { return r.Op == protocol.OpGet || r.Op == protocol.OpInspect }
