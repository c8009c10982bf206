package macro

// A scope has the names that %name% can stand for. The outermost has the constants.
type scope struct {
	outer     *scope
	variables map[string]*variable
}

// A variable is expanded at its first use, so variables may refer to each other in any order.
type variable struct {
	source, result *value
	expanding      bool
}

func newScope(outer *scope) *scope { return &scope{outer: outer, variables: map[string]*variable{}} }

// bind gives a name to a value that is already expanded.
func (s *scope) bind(name string, v *value) { s.variables[name] = &variable{result: v} }

// declare returns a scope with the "vars" of an object. As in mcrouter, a mistake in one counts
// even if it is never used.
func (e *expander) declare(vars *value, outer *scope) *scope {
	s := newScope(outer)
	for i, item := range e.each(e.want(vars, object)) {
		s.variables[vars.keys[i].text] = &variable{source: item}
	}
	for i := range e.each(vars) {
		e.lookUp(vars.keys[i], s)
	}
	return s
}

// find returns the variable of a name and the scope that has it, or nil for both.
func (e *expander) find(name *value, s *scope) (*variable, *scope) {
	for ; s != nil && e.spend(name.at, len(name.text)); s = s.outer {
		if found := s.variables[name.text]; found != nil {
			return found, s
		}
	}
	param, given := e.params[name.text]
	if !given {
		return nil, nil
	}
	// A parameter has no place in the file, so its mistakes are reported where it is first used.
	found := &variable{source: newText(name.at, param)}
	e.constants.variables[name.text] = found
	return found, e.constants
}

func (e *expander) lookUp(name *value, s *scope) *value {
	found, home := e.find(name, s)
	switch {
	case found == nil:
		return e.fail(name.at, "%%%s%% is not defined; define it under \"macros\", or with --config-params", name.text)
	case found.result != nil:
		return found.result
	case found.expanding:
		return e.fail(name.at, "%%%s%% refers to itself", name.text)
	}
	found.expanding = true
	found.result = e.expand(found.source, home)
	return found.result
}
