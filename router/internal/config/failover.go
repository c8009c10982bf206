package config

import (
	"math/rand/v2"
	"slices"
)

// These are mcrouter's defaults.
const (
	defaultFallbackTTL   = 60
	defaultFailoverCount = 5
	defaultBurst         = 1000
)

// failureNames gives the failures that mcrouter means by each name, and those that the name
// also covers in Heatsink's own reading. Only mcrouter's private transports have a try_again.
var failureNames = map[string]struct{ exact, also Failures }{
	"timeout":         {Timeout, ConnectTimeout},
	"connect_timeout": {ConnectTimeout, Unreachable | Broken},
	"connect_error":   {Unreachable, Broken},
	"tko":             {exact: Down},
	"remote_error":    {exact: ServerError | Broken},
	"local_error":     {exact: Overloaded | Unroutable},
	"busy":            {Busy, Overloaded},
	"try_again":       {also: Overloaded},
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
		Others:   AnyFailure,
		Limit:    p.failoverLimit(f["failover_limit"]),
	}
}

func (p *parser) failures(v *value) Failures {
	if v == nil {
		return AnyFailure
	}
	var exact, also Failures
	for _, element := range p.list(v) {
		name := p.string(element, "")
		meaning, known := failureNames[name]
		if !known {
			p.fail(element, "%q is not an error that can fail over", name)
		}
		exact |= meaning.exact
		also |= meaning.also
	}
	if also&^exact != 0 && p.differs(v, `these "failover_errors" cover more kinds of failure than in mcrouter`) {
		return exact | also
	}
	return exact
}

// failoverLimit brings numbers that are out of range into it, as mcrouter does.
func (p *parser) failoverLimit(v *value) *FailoverLimit {
	if v == nil {
		return nil
	}
	f := p.fields(v, `"failover_limit"`, "rate", "burst")
	if f["rate"] == nil {
		p.fail(v, `"failover_limit" needs "rate"`)
	}
	return &FailoverLimit{
		Rate:  min(max(p.number(f["rate"], 0), 0), 1),
		Burst: max(p.number(f["burst"], defaultBurst), 1),
	}
}

func (p *parser) failoverWithExptime(f fields) Route {
	children := []Route{p.route(f["normal"])}
	ttl := p.integer(f["failover_exptime"], 0, maxTTL, defaultFallbackTTL)
	for _, fallback := range p.routes(f["failover"]) {
		children = append(children, withTTLUpTo(ttl, fallback))
	}
	return p.failover(children, f)
}

// latest gives each host its own order, and the same one after a reload.
func (p *parser) latest(f fields) Route {
	children := slices.Clone(p.children(f))
	var saltSeed uint64
	if salt := p.string(f["salt"], ""); salt != "" {
		saltSeed = uint64(spooky32([]byte(salt), 0))
	}
	rand.New(rand.NewPCG(p.options.HostSeed, saltSeed)).Shuffle(len(children), func(i, j int) {
		children[i], children[j] = children[j], children[i]
	})
	count := int(p.integer(f["failover_count"], 1, maxRoutes, defaultFailoverCount))
	return p.failover(children[:min(count, len(children))], f)
}
