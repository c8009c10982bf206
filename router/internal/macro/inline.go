package macro

import (
	"iter"
	"strings"
)

// This file reads the two forms inside strings: "@name(a,b)" and "%name%". A backslash takes
// away the meaning of the character after it.

const spaces = " \t\r\n"

func (e *expander) expandString(v *value, s *scope) *value {
	name, isCall := strings.CutPrefix(v.text, "@")
	if !isCall {
		return e.substitute(v, s)
	}
	var args []*value
	name, rest, hasArgs := cutUnescaped(name, '(')
	if hasArgs {
		inside, closed := strings.CutSuffix(rest, ")")
		if !closed {
			return e.fail(v.at, "the call %q does not end in a bracket", v.text)
		}
		args = e.splitArguments(v.at, inside)
	}
	name = e.string(e.substitute(newText(v.at, name), s))
	return e.callInOrder(v.at, name, args, s)
}

// splitArguments splits at the commas that are outside brackets. An empty text is one argument.
func (e *expander) splitArguments(at int, inside string) (args []*value) {
	start, open := 0, 0
	for i, c := range unescaped(inside) {
		switch {
		case c == '(':
			open++
		case c == ')' && open > 0:
			open--
		case c == ',' && open == 0 && e.spend(at, 0):
			args = append(args, newText(at, trim(inside[start:i])))
			start = i + 1
		}
	}
	if open > 0 && strings.Contains(inside[start:], ",") {
		e.fail(at, "a bracket in %q is not closed", inside)
	}
	return append(args, newText(at, trim(inside[start:])))
}

// substitute replaces each %name%. A string that is nothing else may become a value of any kind.
func (e *expander) substitute(v *value, s *scope) *value {
	if !strings.ContainsAny(v.text, `%\`) {
		return v
	}
	var result strings.Builder
	for rest := v.text; rest != "" && e.err == nil; {
		plain, after, opened := cutUnescaped(rest, '%')
		result.WriteString(unescape(plain))
		if !opened {
			break
		}
		name, after, closed := cutUnescaped(after, '%')
		if !closed {
			return e.fail(v.at, `%q has a %% without a partner; write \\%% for the sign itself`, v.text)
		}
		found := e.lookUp(newText(v.at, unescape(name)), s)
		if result.Len() == 0 && after == "" {
			return found
		}
		if found.kind != text {
			return e.fail(v.at, "%%%s%% is %s, so it cannot be part of a string; convert it with @str", name, found.kind)
		}
		e.spend(v.at, len(found.text))
		result.WriteString(found.text)
		rest = after
	}
	return newText(v.at, result.String())
}

// unescaped yields the bytes that keep their meaning, with their offsets.
func unescaped(s string) iter.Seq2[int, byte] {
	return func(yield func(int, byte) bool) {
		for i := 0; i < len(s); i++ {
			if s[i] == '\\' {
				i++
			} else if !yield(i, s[i]) {
				return
			}
		}
	}
}

func cutUnescaped(s string, separator byte) (before, after string, found bool) {
	for i, c := range unescaped(s) {
		if c == separator {
			return s[:i], s[i+1:], true
		}
	}
	return s, "", false
}

func unescape(s string) string {
	var result strings.Builder
	for {
		plain, rest, _ := strings.Cut(s, `\`)
		result.WriteString(plain)
		if rest == "" {
			return result.String()
		}
		result.WriteByte(rest[0])
		s = rest[1:]
	}
}

// trim drops the spaces round an argument, but not one that is escaped.
func trim(s string) string {
	s = strings.TrimLeft(s, spaces)
	end := len(strings.TrimRight(s, spaces))
	backslashes := end - len(strings.TrimRight(s[:end], `\`))
	if backslashes%2 == 1 && end < len(s) {
		end++
	}
	return s[:end]
}
