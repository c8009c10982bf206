package macro

import (
	"strconv"
	"strings"

	"github.com/tailscale/hujson"
)

// A kind is a type of JSON value, worded for an error message.
type kind string

const (
	null    kind = "null"
	boolean kind = "true or false"
	integer kind = "a whole number"
	double  kind = "a fractional number"
	text    kind = "a string"
	list    kind = "a list"
	object  kind = "an object"
)

// A value is a piece of JSON. It never changes once it is built, so its uses share it.
type value struct {
	kind kind
	at   int    // the offset in the file of the text that it came from
	text string // a string's content, or another scalar as JSON spells it

	items []*value       // a list's items, or an object's values
	keys  []*value       // an object's keys, in the order of items
	index map[string]int // the place of each key in keys

	// These count a shared value at each use, as whoever reads the result will.
	innerBytes, height int
}

// bytes estimates the length of v as JSON.
func (v *value) bytes() int {
	const punctuationBytes = 8
	return punctuationBytes + len(v.text) + v.innerBytes
}

// field returns the value of an object's key, or nil.
func (v *value) field(name string) *value {
	if i, found := v.index[name]; found {
		return v.items[i]
	}
	return nil
}

// key returns the key of an object's i'th item, or i itself for a list.
func (v *value) key(i int) *value {
	if v.kind == object {
		return v.keys[i]
	}
	return newInteger(v.at, int64(i))
}

func newText(at int, content string) *value { return &value{kind: text, at: at, text: content} }

func newInteger(at int, n int64) *value {
	return &value{kind: integer, at: at, text: strconv.FormatInt(n, 10)}
}

func newBoolean(at int, truth bool) *value {
	return &value{kind: boolean, at: at, text: strconv.FormatBool(truth)}
}

// push adds an item to a list that is being built.
func (e *expander) push(to, item *value) {
	to.items = append(to.items, item)
	e.grow(to, item)
}

// put sets a key of an object that is being built.
func (e *expander) put(to, key, item *value) {
	if i, found := to.index[key.text]; found {
		to.innerBytes -= to.items[i].bytes()
		to.items[i] = item
		e.grow(to, item)
		return
	}
	if to.index == nil {
		to.index = map[string]int{}
	}
	to.index[key.text] = len(to.keys)
	to.keys = append(to.keys, key)
	e.grow(to, key)
	e.push(to, item)
}

// putOnce is put for an object in the file, where a repeated key is a mistake.
func (e *expander) putOnce(to, key, item *value) {
	if to.field(key.text) != nil {
		e.fail(key.at, "%q is given twice", key.text)
	}
	e.put(to, key, item)
}

// add is push for a list, and put for an object.
func (e *expander) add(to, key, item *value) {
	if to.kind == object {
		e.put(to, key, item)
	} else {
		e.push(to, item)
	}
}

// addAll adds the items of a list to a list, or those of an object to an object.
func (e *expander) addAll(to, from *value) {
	for i, item := range e.each(e.want(from, to.kind)) {
		e.add(to, from.key(i), item)
	}
}

// want returns v, and fails unless it is of one of the kinds.
func (e *expander) want(v *value, kinds ...kind) *value {
	var names []string
	for _, k := range kinds {
		if v.kind == k {
			return v
		}
		names = append(names, string(k))
	}
	got := string(v.kind)
	if v.kind == text {
		got = "the string " + strconv.Quote(v.text)
	}
	e.fail(v.at, "want %s, not %s", strings.Join(names, " or "), got)
	return v
}

func (e *expander) string(v *value) string { return e.want(v, text).text }
func (e *expander) bool(v *value) bool     { return e.want(v, boolean).text == "true" }

func (e *expander) integer(v *value) int64 {
	n, _ := strconv.ParseInt(e.want(v, integer).text, 10, 64) // Only a value that want refused can fail.
	return n
}

func (e *expander) fromJSON(source *hujson.Value) *value {
	v := &value{at: source.StartOffset}
	switch source := source.Value.(type) {
	case *hujson.Array:
		v.kind = list
		for i := range source.Elements {
			e.push(v, e.fromJSON(&source.Elements[i]))
		}
	case *hujson.Object:
		v.kind = object
		for i := range source.Members {
			member := &source.Members[i]
			e.putOnce(v, e.fromJSON(&member.Name), e.fromJSON(&member.Value))
		}
	case hujson.Literal:
		v.kind = kindOf(source)
		v.text = source.String()
	}
	return v
}

func kindOf(literal hujson.Literal) kind {
	switch literal.Kind() {
	case '"':
		return text
	case 't', 'f':
		return boolean
	case 'n':
		return null
	}
	if _, err := strconv.ParseInt(string(literal), 10, 64); err != nil {
		return double
	}
	return integer
}

func (v *value) toJSON() hujson.Value {
	result := hujson.Value{StartOffset: v.at}
	switch v.kind {
	case list:
		elements := make([]hujson.Value, len(v.items))
		for i, item := range v.items {
			elements[i] = item.toJSON()
		}
		result.Value = &hujson.Array{Elements: elements}
	case object:
		members := make([]hujson.ObjectMember, len(v.items))
		for i, item := range v.items {
			members[i] = hujson.ObjectMember{Name: v.keys[i].toJSON(), Value: item.toJSON()}
		}
		result.Value = &hujson.Object{Members: members}
	case text:
		result.Value = hujson.String(v.text)
	default:
		result.Value = hujson.Literal(v.text)
	}
	return result
}
