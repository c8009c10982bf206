package macro

// A macro is a built-in, or one that the config defines.
type macro struct {
	params   []string
	required int // how many of the first params must be given
	// lazy leaves the arguments to run, which expands only those that it needs.
	lazy bool
	run  func(*call) *value
}

// A call is one use of a macro.
type call struct {
	*expander
	name   string
	at     int
	args   map[string]*value
	caller *scope
}

// callInOrder makes an inline call, "@name(a,b)".
func (e *expander) callInOrder(at int, name string, args []*value, s *scope) *value {
	m := e.macros[name]
	if m == nil {
		return e.fail(at, `no macro is named %q; write \\@ for the sign itself`, name)
	}
	if len(args) > len(m.params) {
		return e.fail(at, "@%s takes at most %d arguments, not %d", name, len(m.params), len(args))
	}
	c := &call{expander: e, name: name, at: at, args: map[string]*value{}, caller: s}
	for i, arg := range args {
		c.args[m.params[i]] = arg
	}
	return c.invoke(m)
}

// callByName makes an expanded call, {"type": name, "param": …}. Like mcrouter, it ignores other fields.
func (e *expander) callByName(name string, fields *value, s *scope) *value {
	m := e.macros[name]
	c := &call{expander: e, name: name, at: fields.at, args: map[string]*value{}, caller: s}
	for _, param := range m.params {
		if arg := fields.field(param); arg != nil {
			c.args[param] = arg
		}
	}
	return c.invoke(m)
}

func (c *call) invoke(m *macro) *value {
	for i, param := range m.params {
		c.spend(c.at, len(param))
		arg := c.args[param]
		if arg == nil && i < m.required {
			c.fail(c.at, "@%s needs %q", c.name, param)
		}
		if arg != nil && !m.lazy {
			c.args[param] = c.force(param)
		}
	}
	if c.err != nil {
		return placeholder(c.at)
	}
	outer := c.current
	c.current = c
	result := m.run(c)
	c.current = outer
	return result
}

// force expands an argument in the scope of the caller.
func (c *call) force(param string) *value { return c.expand(c.args[param], c.caller) }
