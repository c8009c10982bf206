package config

import (
	"iter"
)

// Children returns the routes that a route may send to.
func Children(route Route) []Route {
	switch route := route.(type) {
	case *Hash:
		return route.Children
	case *Cluster:
		var servers []Route
		for _, member := range route.Members {
			if member != nil {
				servers = append(servers, member)
			}
		}
		return servers
	case *Random:
		return route.Children
	case *Failover:
		return route.Children
	case *Fanout:
		return route.Children
	case *WarmUp:
		return []Route{route.Cold, route.Warm}
	case *ByPrefix:
		return policyRoutes(route.Policies, route.Default)
	case *ByOperation:
		return policyRoutes(route.Policies, route.Default)
	}
	return nil
}

func policyRoutes(policies []Policy, otherwise Route) (routes []Route) {
	for _, policy := range policies {
		routes = append(routes, policy.Route)
	}
	return append(routes, otherwise)
}

// Routes yields every route in the config once.
func (c *Config) Routes() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		queue, seen := []Route{c.Default}, map[Route]bool{}
		for _, p := range c.Prefixed {
			queue = append(queue, p.Route)
		}
		for i := 0; i < len(queue); i++ {
			if route := queue[i]; !seen[route] {
				seen[route] = true
				if !yield(route) {
					return
				}
				queue = append(queue, Children(route)...)
			}
		}
	}
}
