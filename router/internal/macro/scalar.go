package macro

import (
	"math"
	"strconv"
	"strings"
)

// This file has the built-ins that convert and calculate.

func (v *value) isNumber() bool { return v.kind == integer || v.kind == double }

// float reads a number, or a string that spells one.
func (e *expander) float(v *value) float64 {
	f, err := strconv.ParseFloat(strings.TrimSpace(v.text), 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		e.fail(v.at, "%q is not a number", v.text)
	}
	return f
}

// scalar returns the argument of a conversion. As in mcrouter, true converts as 1 and false as 0.
func (c *call) scalar() *value {
	v := c.want(c.args["value"], text, integer, double, boolean)
	c.spend(c.at, len(v.text))
	switch {
	case v.kind != boolean:
		return v
	case c.bool(v):
		return newInteger(v.at, 1)
	}
	return newInteger(v.at, 0)
}

func (c *call) toText() *value { return newText(c.at, c.spell(c.scalar())) }

// spell writes a fractional number in its shortest form, so that 2.0 is "2".
func (c *call) spell(v *value) string {
	if v.kind == double {
		return strconv.FormatFloat(c.float(v), 'f', -1, 64)
	}
	return v.text
}

func (c *call) toInteger() *value {
	digits := c.spell(c.scalar())
	n, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
	if err != nil {
		return c.fail(c.at, "%q is not a whole number", digits)
	}
	return newInteger(c.at, n)
}

func (c *call) toDouble() *value {
	return &value{kind: double, at: c.at, text: strconv.FormatFloat(c.float(c.scalar()), 'f', -1, 64)}
}

func (c *call) toBoolean() *value {
	v := c.scalar()
	if v.isNumber() {
		return newBoolean(c.at, c.float(v) != 0)
	}
	switch strings.ToLower(strings.TrimSpace(v.text)) {
	case "true", "t", "yes", "y", "on", "1":
		return newBoolean(c.at, true)
	case "false", "f", "no", "n", "off", "0":
		return newBoolean(c.at, false)
	}
	return c.fail(c.at, "%q is not true or false", v.text)
}

func arithmetic(operation func(a, b int64) int64) *macro {
	return eager("A B", func(c *call) *value {
		return newInteger(c.at, operation(c.integer(c.args["A"]), c.integer(c.args["B"])))
	})
}

func division(operation func(a, b int64) int64) *macro {
	return eager("A B", func(c *call) *value {
		a, b := c.integer(c.args["A"]), c.integer(c.args["B"])
		if b == 0 {
			return c.fail(c.at, "division by zero")
		}
		return newInteger(c.at, operation(a, b))
	})
}
