package config

import (
	"math/rand/v2"
	"slices"
)

// These are mcrouter's defaults.
const (
	defaultFallbackTTL   = 60
	defaultFailoverCount = 5
)

var failureNames = map[string]Failures{
	"timeout":       Timeout,
	"connect_error": Unreachable, "connect_timeout": Unreachable,
	"tko":          Down,
	"remote_error": ServerError,
	"local_error":  Overloaded, "busy": Overloaded, "try_again": Overloaded,
}

// failover reads "failover_errors", which is one list or a list for each kind of command.
func (p *parser) failover(children []Route, f fields) *Failover {
	v := f["failover_errors"]
	lists := fields{"gets": v, "updates": v, "deletes": v}
	if isObject(v) {
		lists = p.fields(v, `"failover_errors"`, "gets", "updates", "deletes")
	}
	return &Failover{
		Children: children,
		Gets:     p.failures(lists["gets"]),
		Updates:  p.failures(lists["updates"]),
		Deletes:  p.failures(lists["deletes"]),
	}
}

func (p *parser) failures(v *value) Failures {
	if v == nil {
		return AnyFailure
	}
	var set Failures
	for _, element := range p.list(v) {
		name := p.string(element, "")
		if failureNames[name] == 0 {
			p.fail(element, "%q is not an error that can fail over", name)
		}
		set |= failureNames[name]
	}
	return set
}

func (p *parser) failoverWithExptime(f fields) Route {
	route := p.failover(append([]Route{p.route(f["normal"])}, p.routes(f["failover"])...), f)
	route.FallbackTTL = p.integer(f["failover_exptime"], 0, maxTTL, defaultFallbackTTL)
	return route
}

// latest gives each host its own order, and the same one after a reload.
func (p *parser) latest(f fields) Route {
	children := slices.Clone(p.children(f))
	rand.New(rand.NewPCG(p.hostSeed, 0)).Shuffle(len(children), func(i, j int) {
		children[i], children[j] = children[j], children[i]
	})
	count := int(p.integer(f["failover_count"], 1, maxRoutes, defaultFailoverCount))
	return p.failover(children[:min(count, len(children))], f)
}
