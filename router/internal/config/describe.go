package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"
)

// maxIndentLevels keeps a deeply nested config from growing with the square of its depth.
const maxIndentLevels = 16

// A Description is what an operator can ask about an mcrouter config. Routing does not use it.
type Description struct {
	// JSON is the config with its macros expanded, its comments gone and its fields sorted.
	JSON []byte
	// Pools has the servers of each pool that has a name.
	Pools map[string][]Route
	// Params are the constants that macros start with. Each is a string or an int64.
	Params map[string]any
}

func (p *parser) describe(root *value) *Description {
	d := &Description{JSON: appendSorted(nil, root, 0), Pools: map[string][]Route{}, Params: map[string]any{}}
	for name, pool := range p.pools {
		d.Pools[name] = pool.servers
	}
	for name, text := range globalParams(p.options, p.home) {
		d.Params[name] = text
		if digits, isNumber := strings.CutPrefix(text, "@int("); isNumber {
			if n, err := strconv.ParseInt(strings.TrimSuffix(digits, ")"), 10, 64); err == nil {
				d.Params[name] = n
			}
		}
	}
	return d
}

// appendSorted appends v as indented JSON, with the fields of each object in order of name.
func appendSorted(out []byte, v *value, depth int) []byte {
	switch v := v.Value.(type) {
	case *hujson.Array:
		return appendItems(out, "[]", len(v.Elements), depth, func(out []byte, i int) []byte {
			return appendSorted(out, &v.Elements[i], depth+1)
		})
	case *hujson.Object:
		byName := map[string]*hujson.ObjectMember{}
		for i := range v.Members {
			byName[v.Members[i].Name.Value.(hujson.Literal).String()] = &v.Members[i]
		}
		names := slices.Sorted(maps.Keys(byName))
		return appendItems(out, "{}", len(names), depth, func(out []byte, i int) []byte {
			member := byName[names[i]]
			out = append(appendSorted(out, &member.Name, depth), ": "...)
			return appendSorted(out, &member.Value, depth+1)
		})
	case hujson.Literal:
		return append(out, v...)
	}
	return out
}

func appendItems(out []byte, brackets string, count, depth int, appendItem func(out []byte, i int) []byte) []byte {
	out = append(out, brackets[0])
	for i := range count {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendItem(appendLineStart(out, depth+1), i)
	}
	if count > 0 {
		out = appendLineStart(out, depth)
	}
	return append(out, brackets[1])
}

func appendLineStart(out []byte, depth int) []byte {
	return append(append(out, '\n'), strings.Repeat("  ", min(depth, maxIndentLevels))...)
}
