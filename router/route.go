package router

import (
	"fmt"
	"math/rand/v2"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// A keyPlan is how a call's key is routed.
type keyPlan = routing.Plan

// send starts c on a route.
func (c *call) send(route config.Route) {
	switch route := routing.Choose(route, &c.Request, c.plan).(type) {
	case *config.Server:
		c.KeyStart = c.plan.PrefixBytes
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
		if routing.ReadsWarm(&c.Request) {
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

func hasPrefix(key []byte, prefix string) bool {
	return len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix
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
