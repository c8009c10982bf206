package config

import (
	"cmp"
	"slices"
	"strings"
)

// maxTTL is 30 days. memcached would read a larger number as a date.
const maxTTL = 30 * 24 * 60 * 60

// A handleForm lists a handle's fields, and the one that "Type|argument" sets.
type handleForm struct{ required, optional, short string }

var handleForms = map[string]handleForm{
	"Pool":                     {required: "name", short: "name"},
	"PoolRoute":                {optional: "pool children hash hash_func salt shadows shadow_policy", short: "pool"},
	"HashRoute":                {optional: "pool children hash hash_func salt weights error_on_empty", short: "children"},
	"ShadowRoute":              {required: "children", optional: "shadows shadow_policy"},
	"PrefixSelectorRoute":      {optional: "policies wildcard"},
	"OperationSelectorRoute":   {optional: "operation_policies default_policy"},
	"FailoverRoute":            {required: "children", optional: "failover_errors failover_limit", short: "children"},
	"FailoverWithExptimeRoute": {required: "normal", optional: "failover failover_exptime failover_errors failover_limit"},
	"MissFailoverRoute":        {required: "children", short: "children"},
	"LatestRoute":              {required: "children", optional: "failover_count salt failover_errors failover_limit", short: "children"},
	"RandomRoute":              {required: "children", short: "children"},
	"AllSyncRoute":             {required: "children", optional: "prefer_hit", short: "children"},
	"AllMajorityRoute":         {required: "children", short: "children"},
	"AllFastestRoute":          {required: "children", short: "children"},
	"AllInitialRoute":          {required: "children", short: "children"},
	"AllAsyncRoute":            {required: "children", short: "children"},
	"WarmUpRoute":              {required: "cold warm", optional: "exptime enable_metaget"},
	"ModifyExptimeRoute":       {required: "target exptime", optional: "action"},
	"ModifyKeyRoute":           {required: "target", optional: "set_routing_prefix ensure_key_prefix replace_key_prefix modify_inplace set_key_suffix"},
	"NullRoute":                {},
	"ErrorRoute":               {optional: "response", short: "response"},
}

var fanoutAnswers = map[string]Answer{
	"AllSyncRoute": WorstOfAll, "AllFastestRoute": FirstToWork, "AllInitialRoute": FirstChild, "AllAsyncRoute": NoneOfThem,
	"AllMajorityRoute": Majority,
}

var (
	operations = strings.Fields("get gets gat gats set add replace append prepend cas incr decr delete touch me flush_all")
	// mcrouter's own commands never arrive, so policies for them are harmless.
	foreignOperations = strings.Fields("lease-get lease-set metaget")
)

func (p *parser) handle(at *value, kind string, f fields) []Route {
	form, known := handleForms[kind]
	if !known {
		p.fail(at, "%q is neither a named handle nor a supported type of handle", kind)
	}
	for name := range strings.FieldsSeq(form.required) {
		switch {
		case f[name] != nil:
		case p.options.Exact && name == "children" && form.short == name:
			p.warn(at, `this %s has no "children", so every request misses`, kind)
		default:
			p.fail(at, "%s needs %q", kind, name)
		}
	}
	if p.err != nil {
		return nil
	}
	switch kind {
	case "Pool":
		return p.pool(f["name"]).servers
	case "ShadowRoute":
		return p.shadowRoute(f)
	}
	return []Route{p.build(at, kind, f)}
}

func (p *parser) build(at *value, kind string, f fields) Route {
	switch kind {
	case "PoolRoute", "HashRoute":
		return p.hash(at, kind, f)
	case "PrefixSelectorRoute":
		return p.prefixSelector(at, f)
	case "OperationSelectorRoute":
		return p.operationSelector(at, f)
	case "FailoverRoute":
		return p.failover(p.children(f), f)
	case "FailoverWithExptimeRoute":
		return p.failoverWithExptime(f)
	case "MissFailoverRoute":
		return &Failover{Children: p.children(f), Gets: AnyFailure, Deletes: AnyFailure, OnMiss: true}
	case "LatestRoute":
		return p.latest(f)
	case "RandomRoute":
		return &Random{Children: p.children(f)}
	case "WarmUpRoute":
		return p.warmUp(at, f)
	case "ModifyExptimeRoute":
		return p.modifyTTL(f)
	case "ModifyKeyRoute":
		return p.modifyKey(f)
	case "NullRoute":
		return &Null{}
	case "ErrorRoute":
		return p.errorRoute(f["response"])
	}
	answer := fanoutAnswers[kind]
	if p.bool(f["prefer_hit"]) {
		answer = AnyHit
	}
	return &Fanout{Children: p.children(f), Answer: answer}
}

func (p *parser) warmUp(at *value, f fields) Route {
	route := &WarmUp{Cold: p.route(f["cold"]), Warm: p.route(f["warm"])}
	route.TTL = p.integer(f["exptime"], 0, maxTTL, 0)
	keepsTTL := p.bool(f["enable_metaget"])
	if f["exptime"] == nil && f["enable_metaget"] == nil {
		keepsTTL = p.differs(at, `without "exptime" or "enable_metaget", a copy keeps its TTL; in mcrouter it never expires`)
	}
	route.HasTTL = f["exptime"] != nil || !keepsTTL
	return route
}

// topRoute reads the route of a routing prefix.
func (p *parser) topRoute(v *value) Route {
	route := p.route(v)
	selector, isSelector := route.(*ByPrefix)
	if !isSelector || !isObject(v) || p.field(v, "wildcard") != nil {
		return route
	}
	if p.differs(v, `without "wildcard", a key that fits no policy misses; in mcrouter it has no route`) {
		return route
	}
	return &ByPrefix{Policies: selector.Policies, Default: NoRoute}
}

// policies returns a selector's policies in the order in which mcrouter builds them, which
// decides where a name that one of them defines can be used.
func (p *parser) policies(v *value) []member {
	members := p.members(v)
	slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.name, b.name) })
	return members
}

func (p *parser) children(f fields) []Route { return orNull(p.routes(f["children"])) }

// orNull makes a handle without children miss, as it does in mcrouter.
func orNull(children []Route) []Route {
	if len(children) == 0 {
		return []Route{&Null{}}
	}
	return children
}

func (p *parser) prefixSelector(at *value, f fields) Route {
	if f["policies"] == nil && f["wildcard"] == nil {
		p.fail(at, `PrefixSelectorRoute needs "policies" or "wildcard"`)
	}
	var policies []Policy
	for _, m := range p.policies(f["policies"]) {
		policies = append(policies, Policy{Match: m.name, Route: p.route(m.val)})
	}
	slices.SortStableFunc(policies, func(a, b Policy) int { return cmp.Compare(len(b.Match), len(a.Match)) })
	return &ByPrefix{Policies: policies, Default: p.route(f["wildcard"])}
}

func (p *parser) operationSelector(at *value, f fields) Route {
	if f["operation_policies"] == nil && f["default_policy"] == nil {
		p.fail(at, `OperationSelectorRoute needs "operation_policies" or "default_policy"`)
	}
	otherwise := p.route(f["default_policy"])
	const difference = `without "default_policy", a command that has no policy misses; in mcrouter it fails`
	if f["default_policy"] == nil && !p.differs(at, difference) {
		otherwise = &Error{Message: "no route for this command", Final: true}
	}
	var policies []Policy
	for _, m := range p.policies(f["operation_policies"]) {
		route := p.route(m.val)
		if slices.Contains(operations, m.name) {
			policies = append(policies, Policy{Match: m.name, Route: route})
		} else if !slices.Contains(foreignOperations, m.name) {
			p.fail(m.at, "unknown operation %q; use one of %s", m.name, strings.Join(operations, ", "))
		}
	}
	return &ByOperation{Policies: policies, Default: otherwise}
}

func (p *parser) errorRoute(response *value) Route {
	message := cmp.Or(p.string(response, ""), "error route")
	// A line end would let the message pass for a second reply.
	if strings.ContainsFunc(message, func(c rune) bool { return c < ' ' || c > '~' }) {
		p.fail(response, "an ErrorRoute's response must be one line of printable ASCII")
	}
	return &Error{Message: message}
}
