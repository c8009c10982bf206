package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/heatsink-cache/heatsink/router/internal/macro"
)

// errNeedsExpansion ends the reading of a config as it is written, once it is plain that it has macros.
var errNeedsExpansion = errors.New("the config has macros")

// Parse reads mcrouter's JSON, which may have comments, trailing commas and macros.
// A mistake in text is reported as "line N: cause".
//
// Every use of a named handle or a pool shares its Routes. They form no cycle, and
// are bounded in depth and number even if each use is counted by itself.
func Parse(text string, o Options) (*Config, error) {
	return beforeLookups(func(addresses Addresses) (*Config, error) {
		o := o
		o.addresses = addresses
		return parseEitherWay(text, o)
	})
}

// parseEitherWay reads the config as it is written, or else with its macros expanded.
func parseEitherWay(text string, o Options) (*Config, error) {
	if o.Exact || len(o.Params) > 0 {
		return parse(text, o, withMacros)
	}
	// A config that is valid as it is written may have a % or an @ in a key prefix or a salt.
	// Expanding it would refuse it, or move its keys.
	config, plainErr := parse(text, o, asWritten)
	if plainErr == nil {
		return config, nil
	}
	config, err := parse(text, o, withMacros)
	switch {
	case err == nil, errors.Is(plainErr, errNeedsExpansion):
		return config, err
	case !strings.ContainsAny(text, "%@") || err.Error() == plainErr.Error():
		return nil, plainErr
	}
	return nil, fmt.Errorf("%w; or, if it is not meant to have macros, %w", err, plainErr)
}

// A reading says whether a config's macros are expanded.
type reading bool

const (
	asWritten  reading = false
	withMacros reading = true
)

// root returns the config's JSON, ready to be read.
func (p *parser) root() *value {
	root := p.parse()
	switch {
	case p.err != nil:
	case p.reading == withMacros:
		root, p.err = macro.Expand(p.text, root, globalParams(p.options, p.home))
	case p.field(root, "macros") != nil:
		p.err = errNeedsExpansion
	default:
		p.warnOfUnexpandedParams(root)
	}
	return root
}

// warnOfUnexpandedParams points out the strings that mcrouter would expand even without "macros".
func (p *parser) warnOfUnexpandedParams(root *value) {
	names := slices.Sorted(maps.Keys(globalParams(p.options, p.home)))
	for v := range root.All() {
		literal, _ := v.Value.(hujson.Literal)
		for _, name := range names {
			if bytes.Contains(literal, []byte("%"+name+"%")) {
				p.warn(v, `%%%s%% is taken as it is written; mcrouter would expand it, and so would the router with "macros": {}`, name)
			}
		}
	}
}

// noticeCall ends the reading as written if text is a call of a macro.
func (d *document) noticeCall(text string) {
	if d.reading == asWritten && d.err == nil && strings.HasPrefix(text, "@") && strings.HasSuffix(text, ")") {
		d.err = errNeedsExpansion
	}
}

// globalParams returns the constants that every config has. As in mcrouter, Params cannot replace them.
func globalParams(o Options, home Prefixed) map[string]string {
	params := map[string]string{}
	maps.Copy(params, o.Params)
	params["default-route"] = home.prefix()
	params["default-region"] = home.Region
	params["default-cluster"] = home.Cluster
	params["router-info-name"] = "Memcache"
	// A parameter is expanded like any constant, so these two become numbers.
	params["hostid"] = "@int(" + strconv.FormatUint(uint64(uint32(o.HostSeed)), 10) + ")"
	params["service-router-capable"] = "@int(0)"
	return params
}
