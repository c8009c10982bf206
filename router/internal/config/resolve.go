package config

import "strings"

// A config that passes one of these limits is refused.
const (
	// maxDepth bounds the recursion of whatever walks a Config.
	maxDepth = 64
	// maxRoutes counts a named handle or a pool again at each use: twenty lines
	// that each use the last twice would otherwise make a million requests of one.
	maxRoutes = 1 << 20
	// maxRingServers, summed over all ketama rings, holds them to about 100 MB.
	maxRingServers = 1 << 15
)

// budget is how much of the limits a config has used.
type budget struct {
	depth       int // of the value being read
	deepest     int // since the named handle being built was entered
	routes      int
	ringServers int
	poolServers int // in all pools, each counted once
}

// A namedHandle is built at its first use, so handles may come in any order.
type namedHandle struct {
	origin
	name            string
	build           func() []Route
	building, built bool
	routes          []Route
	size, height    int // what each use costs
}

func (p *parser) declareHandles(v *value) []*namedHandle {
	var handles []*namedHandle
	declare := func(name string, definition *value) {
		if name == "" {
			p.fail(definition, `a named handle needs a "name"`)
		} else if p.named[name] != nil {
			p.fail(definition, "two handles are named %q", name)
		}
		handles = append(handles, p.declare(name, definition, p.routes))
	}
	if isObject(v) {
		for _, m := range p.members(v) {
			declare(m.name, m.val)
		}
		return handles
	}
	for _, definition := range p.list(v) {
		declare(p.string(p.field(definition, "name"), ""), definition)
	}
	// mcrouter builds a list before the routes, which may so use names from inside its entries.
	// Each use is paid for, so this one is free.
	p.buildHandles(handles)
	p.budget.routes = 0
	return handles
}

func (p *parser) declare(name string, definition *value, read func(*value) []Route) *namedHandle {
	h := &namedHandle{origin: origin{definition: definition}, name: name}
	h.build = func() []Route { return read(definition) }
	p.named[name] = h
	return h
}

func (p *parser) buildHandles(handles []*namedHandle) {
	for _, h := range handles {
		if !h.built {
			p.useHandle(h, h.definition)
		}
	}
}

func (p *parser) useHandle(h *namedHandle, at *value) []Route {
	switch {
	case h.built:
		p.spend(at, h.size, h.height)
	case h.building:
		p.fail(at, "handle %q refers to itself", h.name)
	default:
		before := p.budget
		p.budget.deepest = before.depth
		h.building = true
		h.routes = h.build()
		h.size = p.budget.routes - before.routes
		h.height = p.budget.deepest - before.depth
		h.built = true
		p.budget.deepest = max(p.budget.deepest, before.deepest)
	}
	return h.routes
}

// spend accounts for routes that reach height levels below the present one.
func (p *parser) spend(at *value, routes, height int) {
	p.budget.routes += routes
	p.budget.deepest = max(p.budget.deepest, p.budget.depth+height)
	if p.budget.deepest > maxDepth {
		p.fail(at, "routes are nested more than %d deep", maxDepth)
	}
	if p.budget.routes > maxRoutes {
		p.fail(at, "the config expands to more than %d routes", maxRoutes)
	}
}

// route reads a value that must stand for one route. As in mcrouter, an absent
// value or an empty list is a Null.
func (p *parser) route(v *value) Route {
	routes := p.routes(v)
	if len(routes) > 1 {
		p.fail(v, "want one route, not a list of %d; a PoolRoute chooses among a pool's servers", len(routes))
	}
	if len(routes) == 0 {
		return &Null{}
	}
	return routes[0]
}

// routes reads a handle, a pool or a list of those, which it flattens.
// The result may be shared, and must not be changed.
func (p *parser) routes(v *value) []Route {
	if v == nil {
		return nil
	}
	p.budget.depth++
	defer func() { p.budget.depth-- }()
	p.spend(v, 1, 0)
	if p.err != nil {
		return nil
	}
	switch {
	case isString(v):
		return p.stringHandle(v)
	case isObject(v):
		return p.objectHandle(v)
	case isList(v):
		var all []Route
		for _, element := range p.list(v) {
			all = append(all, p.routes(element)...)
		}
		return all
	}
	p.mismatch(v, "a route")
	return nil
}

// stringHandle reads a name or a short form. Equal short forms share one route, so that
// a broadcast to two aliases of "PoolRoute|A" reaches A once.
func (p *parser) stringHandle(v *value) []Route {
	text := p.string(v, "")
	h := p.named[text]
	if h == nil {
		h = p.declare(text, v, p.shortForm)
	}
	return p.useHandle(h, v)
}

// shortForm reads "Type", or "Type|argument", which stands for an object with one field.
func (p *parser) shortForm(v *value) []Route {
	kind, argument, hasArgument := strings.Cut(p.string(v, ""), "|")
	f := fields{}
	if form, known := handleForms[kind]; known && hasArgument {
		if form.short == "" {
			p.fail(v, "%s has no short form; write it as an object", kind)
		}
		f[form.short] = stringAt(v, argument)
	}
	return p.handle(v, kind, f)
}

// objectHandle reads an object. If that has a name, what comes later may refer to it.
func (p *parser) objectHandle(v *value) []Route {
	nameField := p.field(v, "name")
	if !isString(nameField) {
		return p.longForm(v)
	}
	name := p.string(nameField, "")
	h := p.named[name]
	switch {
	case h == nil:
		return p.useHandle(p.declare(name, v, p.longForm), v)
	case h.building && !h.built:
		// This is the handle's own definition, or a part of it, such as a pool of the same name.
		return p.longForm(v)
	case p.field(v, "type") == nil || p.standsFor(v, &h.origin, name):
		return p.useHandle(h, v)
	}
	return p.longForm(v)
}

func (p *parser) longForm(v *value) []Route {
	kindField := p.field(v, "type")
	if kindField == nil {
		p.fail(v, `a route needs a "type"`)
		return nil
	}
	kind := p.string(kindField, "")
	if kind == "Pool" {
		return p.pool(v).servers
	}
	form, known := handleForms[kind]
	if !known {
		p.fail(kindField, "handle %q is not supported", kind)
		return nil
	}
	return p.handle(v, kind, p.fields(v, kind, strings.Fields("type name "+form.required+" "+form.optional)...))
}
