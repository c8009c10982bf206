package inspect

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// Destinations returns the servers that a command, such as "get" or "set", may reach for a key.
// The first is tried first.
func Destinations(rules *routing.Rules, command, key string) (servers []string, err error) {
	listed := map[string]bool{}
	err = walk(rules, command, key, func(route config.Route, _ int) {
		if server, ok := route.(*config.Server); ok && !listed[server.Address] {
			listed[server.Address] = true
			servers = append(servers, server.Address)
		}
	})
	return servers, err
}

// walk shows see each route that a request may pass, before its children. It leaves out those
// that merely pick one child by the request.
func walk(rules *routing.Rules, command, key string, see func(route config.Route, depth int)) error {
	if key == "" || len(key) > protocol.MaxKeyBytes {
		return fmt.Errorf("a key has 1 to %d bytes", protocol.MaxKeyBytes)
	}
	r, err := requestFor(command)
	if err != nil {
		return err
	}
	r.Key = []byte(key)
	var visit func(config.Route, *protocol.Request, routing.Plan, int)
	visit = func(route config.Route, r *protocol.Request, plan routing.Plan, depth int) {
		var next []config.Route
		route = routing.Choose(route, r, plan)
		see(route, depth)
		switch route := route.(type) {
		case *config.Cluster:
			for _, member := range route.View.Servers(nil, ring.Position(r.Key)) {
				next = append(next, route.Members[member])
			}
		case *config.WarmUp:
			next = append(next, route.Cold)
			if routing.ReadsWarm(r) {
				next = append(next, route.Warm)
			}
		case *config.Shadowed:
			next = append(next, route.Normal)
			for _, shadow := range route.Shadows {
				if shadow.Covers(plan.Hashed(r.Key)) {
					next = append(next, shadow.Target)
				}
			}
		case *config.ModifyKey:
			if modified, plan, ok := routing.WithModifiedKey(route, r, plan, nil); ok {
				visit(route.Target, &modified, plan, depth+1)
			}
		default:
			next = config.Children(route)
		}
		for _, child := range next {
			visit(child, r, plan, depth+1)
		}
	}
	plan := rules.Plan(r.Key)
	visit(plan.Route, r, plan, 0)
	return nil
}

// requestFor returns a request of the named command. It has the decoder read the name with
// dummy arguments, so that the router needs no list of commands of its own.
func requestFor(command string) (*protocol.Request, error) {
	r := new(protocol.Request)
	for _, args := range []string{" 0 0 0 0 0\r\n\r\n", " 0\r\n"} {
		decoder := protocol.Decoder{Framing: protocol.LineFraming}
		decoder.Decode([]byte(command+args), r)
		if r.Op.Keyed() && r.Command() == command {
			return r, nil
		}
	}
	return nil, fmt.Errorf("%+q is not a text command on a key", command)
}
