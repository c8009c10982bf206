package config

import (
	"slices"
	"strings"
)

// mcrouter passes over whatever it does not look for, so configs in use have comments, typos and
// leftovers. Under Options.Exact those are warnings. Otherwise they are refused, which catches typos.

// anyValue marks a field that has no value at which mcrouter leaves requests alone.
const anyValue = ""

var (
	inOrderFailover = map[string]string{"failover_policy": `{"type":"InOrderPolicy"}`, "failover_tag": "false"}
	noBuckets       = map[string]string{"bucketize": "false"}
)

// unsupportedFields has, for each kind of object, the fields that we lack and that change where
// mcrouter sends a request or what it answers. Each has the JSON value at which it changes nothing.
var unsupportedFields = map[string]map[string]string{
	`"routing_options"`: {
		"enable_delete_distribution": "false", "enable_set_distribution": "false", "enable_async_dl_broadcast": "false",
		"enable_cross_region_delete_rpc": "true", "enable_cross_region_set_rpc": "true",
	},
	"a pool": {
		"additional_fanout": "0", "tko_tracker": anyValue,
		"security_mech_within_dc": anyValue, "security_mech_cross_dc": anyValue,
		"port_override_within_dc": anyValue, "port_override_cross_dc": anyValue,
	},
	"PoolRoute": {
		"rates": "{}", "shard_splits": "{}", "slow_warmup": anyValue,
		"bucketize": "false", "useBucketHashSelector": "false", "distribution_enabled": "false", "axonlog": "false",
	},
	"a hash":                   {"bucketize": "false", "error_on_empty": "true"},
	"HashRoute":                noBuckets,
	"ShadowRoute":              noBuckets,
	"a shadow":                 {"key_fraction_range_rv": `""`, "bucketize": "false"},
	"FailoverRoute":            inOrderFailover,
	"FailoverWithExptimeRoute": inOrderFailover,
	"LatestRoute":              {"failover_policy": inOrderFailover["failover_policy"], "failover_tag": "false", "weights": anyValue},
	"MissFailoverRoute":        {"return_best_on_error": "false"},
	"ErrorRoute":               {"result": `"mc_res_local_error"`},
}

// fields returns the known fields of an object, and refuses or warns of any other.
func (p *parser) fields(v *value, what string, known ...string) fields {
	f := fields{}
	for _, m := range p.members(v) {
		idleValue, matters := unsupportedFields[what][m.name]
		switch {
		case slices.Contains(known, m.name):
			f[m.name] = m.val
		case !p.options.Exact, matters && minimized(m.val) != idleValue:
			p.fail(m.at, "field %q is not supported in %s", m.name, what)
		case what == "the config" && m.name == "routing_options":
			p.fields(m.val, `"routing_options"`)
		default:
			p.warnOfNoEffect(m.at, m.name, what)
		}
	}
	return f
}

func (p *parser) warnOfNoEffect(at *value, field, what string) {
	if strings.HasSuffix(what, "Route") {
		what = "this " + what
	}
	p.warn(at, "%q has no effect in %s", field, what)
}

// checkUnused reads a pool or a handle that no route uses. mcrouter never looks at those, so
// under Exact their mistakes are warnings.
func (p *parser) checkUnused(read func()) {
	if !p.options.Exact {
		read()
		return
	}
	if p.err != nil || len(p.warnings) == maxWarnings {
		return
	}
	read()
	if p.err != nil && len(p.warnings) < maxWarnings {
		p.warnings = append(p.warnings, p.err.Error()+" (no route uses this)")
	}
	p.err = nil
}
