package inspect

import (
	"fmt"
	"slices"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// Destinations returns the servers that a command, such as "get" or "set", may reach for a key.
// The first is tried first.
func Destinations(rules *routing.Rules, command, key string) (servers []string, err error) {
	if key == "" || len(key) > protocol.MaxKeyBytes {
		return nil, fmt.Errorf("a key has 1 to %d bytes", protocol.MaxKeyBytes)
	}
	r, err := requestFor(command)
	if err != nil {
		return nil, err
	}
	r.Key = []byte(key)
	var visit func(config.Route, *protocol.Request, routing.Plan)
	visit = func(route config.Route, r *protocol.Request, plan routing.Plan) {
		var next []config.Route
		switch route := routing.Choose(route, r, plan).(type) {
		case *config.Server:
			if !slices.Contains(servers, route.Address) {
				servers = append(servers, route.Address)
			}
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
				visit(route.Target, &modified, plan)
			}
		default:
			next = config.Children(route)
		}
		for _, child := range next {
			visit(child, r, plan)
		}
	}
	plan := rules.Plan(r.Key)
	visit(plan.Route, r, plan)
	return servers, nil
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
