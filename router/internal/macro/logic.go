package macro

import (
	"cmp"
	"strings"
)

// This file has the built-ins that test and choose.

func (c *call) choose() *value {
	if c.bool(c.force("condition")) {
		return c.force("is_true")
	}
	return c.force("is_false")
}

func (c *call) and() *value    { return newBoolean(c.at, c.bool(c.force("A")) && c.bool(c.force("B"))) }
func (c *call) or() *value     { return newBoolean(c.at, c.bool(c.force("A")) || c.bool(c.force("B"))) }
func (c *call) not() *value    { return newBoolean(c.at, !c.bool(c.args["A"])) }
func (c *call) equals() *value { return newBoolean(c.at, c.equal(c.args["A"], c.args["B"])) }
func (c *call) less() *value   { return newBoolean(c.at, c.compare(c.args["A"], c.args["B"]) < 0) }
func (c *call) result() *value { return c.args["result"] }

func (c *call) defined() *value {
	found, _ := c.find(c.want(c.args["name"], text), c.caller)
	return newBoolean(c.at, found != nil)
}

func (c *call) failOnPurpose() *value { return c.fail(c.at, "%s", c.args["msg"].toJSON().Pack()) }

func isKind(k kind) *macro {
	return eager("value", func(c *call) *value { return newBoolean(c.at, c.args["value"].kind == k) })
}

func (e *expander) equal(a, b *value) bool {
	if !e.spend(a.at, len(a.text)) {
		return false
	}
	if a.isNumber() && b.isNumber() {
		return e.compare(a, b) == 0
	}
	if a.kind != b.kind || a.text != b.text || len(a.items) != len(b.items) {
		return false
	}
	for i, item := range a.items {
		other := b.items[i]
		if a.kind == object {
			e.spend(a.at, len(a.keys[i].text))
			other = b.field(a.keys[i].text)
		}
		if other == nil || !e.equal(item, other) {
			return false
		}
	}
	return true
}

// compare orders two numbers, or two strings.
func (e *expander) compare(a, b *value) int {
	switch {
	case !e.spend(a.at, len(a.text)+len(b.text)):
		return 0
	case a.kind == integer && b.kind == integer:
		return cmp.Compare(e.integer(a), e.integer(b))
	case a.isNumber() && b.isNumber():
		return cmp.Compare(e.float(a), e.float(b))
	case a.kind == text && b.kind == text:
		return strings.Compare(a.text, b.text)
	}
	e.fail(a.at, "cannot compare %s with %s", a.kind, b.kind)
	return 0
}
