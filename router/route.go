package router

import (
	"fmt"
	"math/rand/v2"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// send starts c on a route.
func (c *call) send(route config.Route) {
	switch route := choose(route, &c.Request, c.plan).(type) {
	case *config.Server:
		c.KeyStart = c.plan.prefixBytes
		if route.KeepRoutingPrefix {
			c.KeyStart = 0
		}
		c.server = c.table.backends[route]
		c.server.Send(c.worker.Index, &c.Call)
	case *config.Cluster:
		c.sendToCluster(0)
	case *config.Random:
		c.send(route.Children[rand.IntN(len(route.Children))])
	case *config.Failover:
		c.startFailover(route)
	case *config.Fanout:
		c.fanOut(route)
	case *config.WarmUp:
		if readsWarm(&c.Request) {
			c.await(frame{waiter: warmUp{}, route: route})
		}
		c.send(route.Cold)
	case *config.Shadowed:
		c.sendShadows(route)
		c.send(route.Normal)
	case *config.ModifyTTL:
		c.sendWithTTL(route)
	case *config.ModifyKey:
		c.sendWithKey(route)
	case *config.Null:
		c.answer(nullReply(&c.Request))
	case *config.Error:
		c.Reply = protocol.Reply{Err: protocol.Error("SERVER_ERROR " + route.Message)}
		c.Failure = onPurpose
		if !route.Final {
			c.Failure |= config.Unroutable
		}
		c.Finish()
	default:
		panic(fmt.Sprintf("router: no way to send on a %T", route))
	}
}

// onPurpose marks the failure of an ErrorRoute, which a get reports and does not hide.
const onPurpose config.Failures = 1 << 15

// choose follows the routes that pick one child by the request alone.
func choose(route config.Route, r *protocol.Request, plan keyPlan) config.Route {
	key := r.Key[plan.prefixBytes:]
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
	return firstMatch(selector.Policies, selector.Default, func(prefix string) bool { return hasPrefix(key, prefix) })
}

func hasPrefix(key []byte, prefix string) bool {
	return len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix
}

func firstMatch(policies []config.Policy, otherwise config.Route, matches func(string) bool) config.Route {
	for _, policy := range policies {
		if matches(policy.Match) {
			return policy.Route
		}
	}
	return otherwise
}

func nullReply(r *protocol.Request) protocol.Reply {
	switch r.Op {
	case protocol.OpStore:
		return protocol.Reply{Status: protocol.NotStored}
	case protocol.OpFlush:
		return protocol.Reply{}
	default:
		return protocol.Reply{Status: protocol.NotFound}
	}
}
