package config

import (
	"math"
	"math/rand/v2"
)

// A Shadow is a route that gets copies of requests, and whose replies are thrown away.
type Shadow struct {
	Target Route

	// It gets the listed keys if there are any, and otherwise those whose hash is in this range.
	keys                map[string]bool
	firstHash, lastHash uint32
	// share is the fraction of the requests for those keys that are copied.
	share float64
	// Without a list of keys, it shadows only the children from firstChild up to, but not with, endChild.
	firstChild, endChild int
}

// Covers reports whether the shadow gets requests for a key, given the part of it that is hashed.
func (s *Shadow) Covers(key []byte) bool {
	if len(s.keys) > 0 {
		return s.keys[string(key)]
	}
	hash := spooky32(key, 0)
	return s.firstHash <= hash && hash <= s.lastHash
}

// Wants reports whether to copy one request for a key.
func (s *Shadow) Wants(key []byte) bool { return s.Covers(key) && rand.Float64() < s.share }

// shadowRoute stands for a list, like a pool. One request may go to all of it, so each child
// pays for the shadows.
func (p *parser) shadowRoute(f fields) []Route {
	children := p.routes(f["children"])
	before := p.budget.routes
	children = p.withShadows(children, f)
	if len(children) > 1 {
		cost := p.budget.routes - before - len(children)*len(p.list(f["shadows"]))
		p.spend(f["children"], (len(children)-1)*cost, 0)
	}
	return children
}

// withShadows gives each child those of the handle's shadows that apply to it.
func (p *parser) withShadows(children []Route, f fields) []Route {
	if policy := p.string(f["shadow_policy"], "default"); policy != "default" {
		p.fail(f["shadow_policy"], "shadow policy %q is not supported; use default", policy)
	}
	var shadows []*Shadow
	for _, v := range p.list(f["shadows"]) {
		shadows = append(shadows, p.shadow(v))
		p.spend(v, len(children), 0)
	}
	if len(shadows) == 0 || p.err != nil {
		return children
	}
	wrapped := make([]Route, len(children))
	for i, child := range children {
		shadowed := &Shadowed{Normal: child}
		for _, s := range shadows {
			if len(s.keys) > 0 || s.firstChild <= i && i < s.endChild {
				shadowed.Shadows = append(shadowed.Shadows, s)
			}
		}
		wrapped[i] = child
		if len(shadowed.Shadows) > 0 {
			wrapped[i] = shadowed
		}
	}
	return wrapped
}

func (p *parser) shadow(v *value) *Shadow {
	f := p.fields(v, "a shadow", "target", "index_range", "key_fraction_range", "keys_to_shadow", "requests_fraction")
	if f["target"] == nil {
		p.fail(v, `a shadow needs "target"`)
	}
	s := &Shadow{Target: p.route(f["target"]), keys: map[string]bool{}, share: p.fraction(f["requests_fraction"], 1)}
	for _, key := range p.list(f["keys_to_shadow"]) {
		s.keys[p.string(key, "")] = true
	}
	first, end := p.bounds(f["index_range"])
	s.firstChild = int(p.integer(first, 0, math.MaxInt32, 0))
	s.endChild = int(p.integer(end, 0, math.MaxInt32, 0))
	low, high := p.bounds(f["key_fraction_range"])
	s.firstHash = hashAt(p.fraction(low, 0))
	s.lastHash = hashAt(p.fraction(high, 0))

	switch {
	case len(s.keys) > 0 && (first != nil || low != nil):
		p.fail(v, `give "keys_to_shadow" or the ranges, not both`)
	case s.firstChild > s.endChild || s.firstHash > s.lastHash:
		p.fail(v, "a shadow's range ends before it starts")
	case len(s.keys) == 0 && (first == nil || low == nil):
		p.warn(v, `a shadow gets nothing, as in mcrouter, unless it has both "index_range" and "key_fraction_range"`)
	}
	return s
}

// bounds returns the two ends of a range, or nil for both if it is absent.
func (p *parser) bounds(v *value) (start, end *value) {
	ends := p.list(v)
	if len(ends) == 2 {
		return ends[0], ends[1]
	}
	if v != nil {
		p.fail(v, "a range is a list of two numbers")
	}
	return nil, nil
}
