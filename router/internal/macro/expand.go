// Package macro expands the macros of an mcrouter config, from JSON to JSON. It does no I/O,
// gives the same result for the same input, and is bounded in depth, steps and size.
package macro

import (
	"fmt"
	"strings"

	"github.com/tailscale/hujson"
)

// An expander keeps the first mistake, and from then on returns harmless values at once.
type expander struct {
	file      string
	params    map[string]string
	macros    map[string]*macro
	constants *scope

	depth, steps int
	current      *call // the innermost call under way, for error messages
	err          error
}

// Expand returns root without its "macros", and with their uses written out. The file is the text
// that root was parsed from, and params are constants from outside it. Each value of the result
// has the offset of the text that it came from. A mistake is reported as "line N: cause".
func Expand(file string, root *hujson.Value, params map[string]string) (*hujson.Value, error) {
	e := &expander{file: file, params: params, macros: builtIns(), constants: newScope(nil)}
	config := e.want(e.fromJSON(root), object)
	body := &value{kind: object, at: config.at}
	for i, item := range e.each(config) {
		if config.keys[i].text == "macros" {
			e.defineAll(e.expand(item, e.constants))
		} else {
			e.put(body, config.keys[i], item)
		}
	}
	expanded := e.expand(body, e.constants)
	if e.err != nil {
		return nil, e.err
	}
	result := expanded.toJSON()
	return &result, nil
}

// fail records a mistake, and returns a value to go on with.
func (e *expander) fail(at int, format string, args ...any) *value {
	if e.err == nil {
		cause := fmt.Sprintf(format, args...)
		if e.current != nil {
			cause += fmt.Sprintf(" (in @%s, called on line %d)", e.current.name, e.line(e.current.at))
		}
		e.err = fmt.Errorf("line %d: %s", e.line(at), strings.ReplaceAll(cause, "\n", `\n`))
	}
	return placeholder(at)
}

// placeholder stands for a value that a mistake kept from being made.
func placeholder(at int) *value { return &value{kind: null, at: at} }

func (e *expander) line(at int) int { return 1 + strings.Count(e.file[:at], "\n") }

func (e *expander) expand(v *value, s *scope) *value {
	e.depth++
	defer func() { e.depth-- }()
	if e.depth > maxDepth {
		return e.fail(v.at, "macros are nested more than %d deep; does one call itself?", maxDepth)
	}
	if !e.spend(v.at, len(v.text)) {
		return placeholder(v.at)
	}
	switch v.kind {
	case text:
		return e.expandString(v, s)
	case object:
		return e.expandObject(v, s)
	case list:
		result := &value{kind: list, at: v.at}
		for _, item := range e.each(v) {
			e.push(result, e.expand(item, s))
		}
		return result
	default:
		return v
	}
}

// expandObject makes a call if the object's "type" names a macro, and otherwise expands its parts.
func (e *expander) expandObject(v *value, s *scope) *value {
	if vars := v.field("vars"); vars != nil {
		s = e.declare(vars, s)
	}
	if typeField := v.field("type"); typeField != nil {
		name := e.expand(typeField, s)
		switch {
		case name.kind != text:
		case name.text == "macroDef", name.text == "constDef":
			return v // A definition is expanded when it is used.
		case e.macros[name.text] != nil:
			return e.callByName(name.text, v, s)
		}
	}
	result := &value{kind: object, at: v.at}
	for i, item := range e.each(v) {
		if v.keys[i].text != "vars" {
			key := e.want(e.expand(v.keys[i], s), text)
			e.putOnce(result, key, e.expand(item, s))
		}
	}
	return result
}
