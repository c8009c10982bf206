package macro

import "slices"

// defineAll reads "macros", which is an object of definitions or a list of such objects.
// A later definition replaces an earlier one, or a built-in.
func (e *expander) defineAll(definitions *value) {
	for i, item := range e.each(e.want(definitions, object, list)) {
		if definitions.kind == list {
			e.defineAll(item)
		} else {
			e.define(definitions.keys[i].text, e.want(item, object))
		}
	}
}

func (e *expander) define(name string, definition *value) {
	typeField, result := definition.field("type"), definition.field("result")
	if typeField == nil || result == nil {
		e.fail(definition.at, `the definition of %q needs "type" and "result"`, name)
		return
	}
	switch e.string(typeField) {
	case "constDef":
		e.constants.variables[name] = &variable{source: result}
	case "macroDef":
		e.macros[name] = e.newMacro(definition.field("params"), result)
	default:
		e.fail(typeField.at, "want macroDef or constDef, not %q", typeField.text)
	}
}

// newMacro returns a macro whose body sees its parameters and the constants, and nothing of its caller's.
func (e *expander) newMacro(params, body *value) *macro {
	m := &macro{}
	defaults := map[string]*value{}
	if params != nil {
		for _, param := range e.each(e.want(params, list)) {
			name, fallback, optional := e.readParam(param)
			e.spend(param.at, len(m.params))
			switch {
			case slices.Contains(m.params, name):
				e.fail(param.at, "two parameters are named %q", name)
			case !optional && m.required < len(m.params):
				e.fail(param.at, "parameter %q needs a default, since it follows an optional one", name)
			case !optional:
				m.required++
			}
			m.params = append(m.params, name)
			defaults[name] = fallback
		}
	}
	m.run = func(c *call) *value {
		s := newScope(e.constants)
		for _, name := range m.params {
			if arg := c.args[name]; arg != nil {
				s.bind(name, arg)
			} else if fallback := defaults[name]; fallback != nil && fallback.kind != null {
				s.bind(name, fallback) // mcrouter does not expand a default.
			}
		}
		return e.expand(body, s)
	}
	return m
}

// readParam reads a name, or an object with "name" and perhaps "default" or "optional".
func (e *expander) readParam(param *value) (name string, fallback *value, optional bool) {
	if e.want(param, text, object).kind == text {
		return param.text, nil, false
	}
	if param.field("name") == nil {
		e.fail(param.at, `a parameter needs a "name"`)
		return "", nil, false
	}
	name = e.string(param.field("name"))
	fallback = param.field("default")
	optional = fallback != nil
	if flag := param.field("optional"); flag != nil {
		optional = e.bool(flag)
	}
	if fallback != nil && !optional {
		e.fail(param.at, "parameter %q has a default, so it must be optional", name)
	}
	return name, fallback, optional
}
