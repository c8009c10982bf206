package config

import "slices"

// Heatsink reads a few things in a config otherwise than mcrouter does, and users' keys are
// where that reading put them. So it stays, with a warning, unless Options.Exact is set.

// maxWarnings keeps a generated config from flooding the log. Further warnings are left out.
const maxWarnings = 32

// differs reports whether to use Heatsink's own reading, and if so warns of it.
func (p *parser) differs(at *value, format string, args ...any) (useOurs bool) {
	if !p.options.Exact {
		p.warn(at, format, args...)
	}
	return !p.options.Exact
}

// tolerate warns of something that mcrouter could not use, or refuses it under Exact.
func (p *parser) tolerate(at *value, format string, args ...any) {
	if !p.differs(at, format, args...) {
		p.fail(at, format, args...)
	}
}

func (p *parser) warn(at *value, format string, args ...any) {
	if len(p.warnings) == maxWarnings {
		return
	}
	report := p.scratch()
	report.fail(at, format, args...)
	if warning := report.err.Error(); !slices.Contains(p.warnings, warning) {
		p.warnings = append(p.warnings, warning)
	}
}

// scratch returns a copy of the document, whose mistakes do not count against the config.
func (p *parser) scratch() *document {
	scratch := p.document
	scratch.err = nil
	return &scratch
}

// An origin is the first definition of a name.
type origin struct {
	definition *value
	minimized  string // its text, once that has been needed
}

// standsFor reports whether a second definition of a name means the first one. In mcrouter
// it always does, whatever it says.
func (p *parser) standsFor(second *value, first *origin, name string) bool {
	if first.minimized == "" {
		first.minimized = minimized(first.definition)
	}
	if minimized(second) == first.minimized {
		return true
	}
	return !p.differs(second, "%q is defined again, and this definition is used here; mcrouter uses the first", name)
}

func minimized(v *value) string {
	clone := v.Clone()
	clone.Minimize()
	return clone.String()
}
