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
	"PoolRoute":                {optional: "pool children hash hash_func salt", short: "pool"},
	"HashRoute":                {optional: "pool children hash hash_func salt", short: "children"},
	"PrefixSelectorRoute":      {optional: "policies wildcard"},
	"OperationSelectorRoute":   {optional: "operation_policies default_policy"},
	"FailoverRoute":            {required: "children", optional: "failover_errors", short: "children"},
	"FailoverWithExptimeRoute": {required: "normal", optional: "failover failover_exptime failover_errors"},
	"MissFailoverRoute":        {required: "children", short: "children"},
	"LatestRoute":              {required: "children", optional: "failover_count failover_errors", short: "children"},
	"RandomRoute":              {required: "children", short: "children"},
	"AllSyncRoute":             {required: "children", short: "children"},
	"AllFastestRoute":          {required: "children", short: "children"},
	"AllInitialRoute":          {required: "children", short: "children"},
	"AllAsyncRoute":            {required: "children", short: "children"},
	"WarmUpRoute":              {required: "cold warm", optional: "exptime"},
	"NullRoute":                {},
	"ErrorRoute":               {optional: "response", short: "response"},
}

var fanoutAnswers = map[string]Answer{
	"AllSyncRoute": WorstOfAll, "AllFastestRoute": FirstToWork, "AllInitialRoute": FirstChild, "AllAsyncRoute": NoneOfThem,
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
		if f[name] == nil {
			p.fail(at, "%s needs %q", kind, name)
		}
	}
	if p.err != nil {
		return nil
	}
	if kind == "Pool" {
		return p.pool(f["name"])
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
		ttl := f["exptime"]
		return &WarmUp{Cold: p.route(f["cold"]), Warm: p.route(f["warm"]), TTL: p.integer(ttl, 0, maxTTL, 0), HasTTL: ttl != nil}
	case "NullRoute":
		return &Null{}
	case "ErrorRoute":
		return p.errorRoute(f["response"])
	}
	return &Fanout{Children: p.children(f), Answer: fanoutAnswers[kind]}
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
	for _, m := range p.members(f["policies"]) {
		policies = append(policies, Policy{Match: m.name, Route: p.route(m.val)})
	}
	slices.SortStableFunc(policies, func(a, b Policy) int { return cmp.Compare(len(b.Match), len(a.Match)) })
	return &ByPrefix{Policies: policies, Default: p.route(f["wildcard"])}
}

func (p *parser) operationSelector(at *value, f fields) Route {
	if f["operation_policies"] == nil && f["default_policy"] == nil {
		p.fail(at, `OperationSelectorRoute needs "operation_policies" or "default_policy"`)
	}
	var policies []Policy
	for _, m := range p.members(f["operation_policies"]) {
		route := p.route(m.val)
		if slices.Contains(operations, m.name) {
			policies = append(policies, Policy{Match: m.name, Route: route})
		} else if !slices.Contains(foreignOperations, m.name) {
			p.fail(m.at, "unknown operation %q; use one of %s", m.name, strings.Join(operations, ", "))
		}
	}
	return &ByOperation{Policies: policies, Default: p.route(f["default_policy"])}
}

func (p *parser) errorRoute(response *value) Route {
	message := cmp.Or(p.string(response, ""), "error route")
	// A line end would let the message pass for a second reply.
	if strings.ContainsFunc(message, func(c rune) bool { return c < ' ' || c > '~' }) {
		p.fail(response, "an ErrorRoute's response must be one line of printable ASCII")
	}
	return &Error{Message: message}
}
