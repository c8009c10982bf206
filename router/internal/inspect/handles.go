package inspect

import (
	"fmt"
	"strings"

	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/mcstats"
)

// maxHandlesBytes bounds the answer to route_handles, which a client can have made again and again.
const maxHandlesBytes = 1 << 20

var fanoutNames = map[config.Answer]string{
	config.WorstOfAll: "all-sync", config.AnyHit: "all-sync", config.WorstOfReached: "all-sync",
	config.FirstToWork: "all-fastest", config.FirstChild: "all-initial", config.NoneOfThem: "all-async",
	config.Majority: "all-majority",
}

// handles returns the routes that a request may pass, one a line, each indented below its parent.
func (a *Answers) handles(command, key string) (string, error) {
	tree := []byte("root")
	err := walk(a.facts.Rules, command, key, func(route config.Route, depth int) {
		if len(tree) <= maxHandlesBytes {
			tree = fmt.Appendf(tree, "\n%s%s", strings.Repeat(" ", depth+1), a.handleName(route))
		}
	})
	if len(tree) > maxHandlesBytes {
		return "", fmt.Errorf("route_handles: the answer is over %d bytes", maxHandlesBytes)
	}
	return string(tree), err
}

// handleName returns mcrouter's name for the handle that is most like a route.
func (a *Answers) handleName(route config.Route) string {
	switch route := route.(type) {
	case *config.Server:
		server, place := a.facts.Backends[route], ""
		if listed, ok := a.places[route]; ok {
			place = fmt.Sprintf("|pool=%s|id=%d", listed.pool, listed.index)
		}
		return fmt.Sprintf("host%s|ap=%s|timeout=%dms|keep_routing_prefix=%t",
			place, mcstats.AccessPoint(server), server.Timeout().Milliseconds(), route.KeepRoutingPrefix)
	case *config.Cluster:
		return "cluster"
	case *config.Random:
		return "random"
	case *config.Failover:
		return "failover"
	case *config.Fanout:
		return fanoutNames[route.Answer]
	case *config.WarmUp:
		return "warm-up"
	case *config.Shadowed:
		return "shadow"
	case *config.ModifyTTL:
		return "modify-exptime"
	case *config.ModifyKey:
		return "modify-key"
	case *config.Null:
		return "null"
	case *config.Error:
		return "error|" + route.Message
	}
	return "unknown"
}
