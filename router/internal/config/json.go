package config

import (
	"fmt"
	"strings"

	"github.com/tailscale/hujson"
)

// maxBrackets protects the stack: hujson recurses once for each level of nesting,
// and has no limit of its own. A config with more is refused.
const maxBrackets = 100_000

// A value is a piece of the JSON text. A field that is absent is a nil *value.
type value = hujson.Value

// A member is one name and value of an object.
type member struct {
	name    string
	at, val *value
}

// A document reads typed values out of JSON. It keeps the first mistake and from
// then on returns harmless values, so that its callers check only at the end.
type document struct {
	text    string
	reading reading
	err     error
}

func (d *document) parse() *value {
	brackets := 0
	for offset, c := range d.text {
		if c == '[' || c == '{' {
			brackets++
			if brackets > maxBrackets {
				d.fail(&value{StartOffset: offset}, "more than %d lists and objects", maxBrackets)
				return nil
			}
		}
	}
	// hujson refuses a comment on the last line unless a newline follows it.
	root, err := hujson.Parse([]byte(strings.TrimSuffix(d.text, "\n") + "\n"))
	if err != nil {
		// hujson's errors read "hujson: line N, column M: cause", and have no fields.
		line, rest, _ := strings.Cut(strings.TrimPrefix(err.Error(), "hujson: "), ",")
		_, cause, _ := strings.Cut(rest, ": ")
		cause, _, _ = strings.Cut(cause, "\n") // an unclosed string is quoted whole
		d.err = fmt.Errorf("%s: %s", line, cause)
		return nil
	}
	return &root
}

func (d *document) fail(at *value, format string, args ...any) {
	if d.err == nil {
		line := 1 + strings.Count(d.text[:at.StartOffset], "\n")
		d.err = fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
	}
}

func isString(v *value) bool { return v != nil && v.Value.Kind() == '"' }
func isList(v *value) bool   { return v != nil && v.Value.Kind() == '[' }
func isObject(v *value) bool { return v != nil && v.Value.Kind() == '{' }

// mismatch reports that v is not of the wanted type.
func (d *document) mismatch(v *value, want string) {
	got := "an object"
	if literal, ok := v.Value.(hujson.Literal); ok {
		got = string(literal)
		d.noticeCall(literal.String())
	} else if isList(v) {
		got = "a list"
	}
	d.fail(v, "want %s, not %s", want, got)
}

func (d *document) string(v *value, absent string) string {
	if v == nil {
		return absent
	}
	literal, _ := v.Value.(hujson.Literal)
	if !isString(v) {
		d.mismatch(v, "a string")
		return absent
	}
	text := literal.String()
	d.noticeCall(text)
	return text
}

func (d *document) bool(v *value) bool {
	if v == nil {
		return false
	}
	kind := v.Value.Kind()
	if kind != 't' && kind != 'f' {
		d.mismatch(v, "true or false")
	}
	return kind == 't'
}

func (d *document) integer(v *value, least, most, absent int64) int64 {
	if v == nil {
		return absent
	}
	literal, _ := v.Value.(hujson.Literal)
	n, ok := parseInRange(string(literal), least, most)
	if !ok {
		d.mismatch(v, fmt.Sprintf("a whole number from %d to %d", least, most))
		return absent
	}
	return n
}

func (d *document) number(v *value, absent float64) float64 {
	if v == nil {
		return absent
	}
	if v.Value.Kind() != '0' {
		d.mismatch(v, "a number")
		return absent
	}
	return v.Value.(hujson.Literal).Float()
}

func (d *document) fraction(v *value, absent float64) float64 {
	n := d.number(v, absent)
	if n < 0 || n > 1 {
		d.mismatch(v, "a number from 0 to 1")
		return absent
	}
	return n
}

func (d *document) list(v *value) []*value {
	if v == nil {
		return nil
	}
	array, ok := v.Value.(*hujson.Array)
	if !ok {
		d.mismatch(v, "a list")
		return nil
	}
	elements := make([]*value, len(array.Elements))
	for i := range elements {
		elements[i] = &array.Elements[i]
	}
	return elements
}

func (d *document) members(v *value) []member {
	if v == nil {
		return nil
	}
	object, ok := v.Value.(*hujson.Object)
	if !ok {
		d.mismatch(v, "an object")
		return nil
	}
	var members []member
	seen := map[string]bool{}
	for i := range object.Members {
		m := &object.Members[i]
		name := d.string(&m.Name, "")
		if seen[name] {
			d.fail(&m.Name, "%q is given twice", name)
		}
		seen[name] = true
		members = append(members, member{name, &m.Name, &m.Value})
	}
	return members
}

// field returns one field of an object, or nil.
func (d *document) field(v *value, name string) *value {
	for _, m := range d.members(v) {
		if m.name == name {
			return m.val
		}
	}
	return nil
}

// fields are those of one object, by name.
type fields map[string]*value

// either returns whichever of two rival fields is there, or nil.
func (d *document) either(f fields, first, second string) *value {
	if f[first] == nil {
		return f[second]
	}
	if f[second] != nil {
		d.fail(f[second], "give %q or %q, not both", first, second)
	}
	return f[first]
}

// listAt returns a list whose mistakes are reported at v.
func listAt(v *value, elements []value) *value {
	return &value{StartOffset: v.StartOffset, Value: &hujson.Array{Elements: elements}}
}

// stringAt returns a string whose mistakes are reported at v.
func stringAt(v *value, text string) *value {
	return &value{StartOffset: v.StartOffset, Value: hujson.String(text)}
}
