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
	case *Shadowed:
		children := []Route{route.Normal}
		for _, shadow := range route.Shadows {
			children = append(children, shadow.Target)
		}
		return children
	case *ModifyTTL:
		return []Route{route.Target}
	case *ModifyKey:
		return []Route{route.Target}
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
func (c *Config) Routes() iter.Seq[Route] { return c.walk(Children) }

// AnsweringRoutes is Routes without those that only shadows reach.
func (c *Config) AnsweringRoutes() iter.Seq[Route] {
	return c.walk(func(route Route) []Route {
		if shadowed, ok := route.(*Shadowed); ok {
			return []Route{shadowed.Normal}
		}
		return Children(route)
	})
}

func (c *Config) walk(children func(Route) []Route) iter.Seq[Route] {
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
				queue = append(queue, children(route)...)
			}
		}
	}
}
