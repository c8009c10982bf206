package macro

import (
	"slices"
	"strings"
)

// This file has the built-ins that work on lists, objects and strings.

func (c *call) length() int {
	v := c.want(c.args["dictionary"], list, object, text)
	if v.kind == text {
		return len(v.text)
	}
	return len(v.items)
}

func (c *call) size() *value  { return newInteger(c.at, int64(c.length())) }
func (c *call) empty() *value { return newBoolean(c.at, c.length() == 0) }

func (c *call) contains() *value {
	whole, part := c.want(c.args["dictionary"], list, object, text), c.args["key"]
	c.spend(c.at, len(whole.text)+len(part.text))
	switch whole.kind {
	case object:
		return newBoolean(c.at, whole.field(c.string(part)) != nil)
	case text:
		return newBoolean(c.at, strings.Contains(whole.text, c.string(part)))
	default:
		return newBoolean(c.at, slices.ContainsFunc(whole.items, func(item *value) bool { return c.equal(item, part) }))
	}
}

func (c *call) listOf(items []*value) *value {
	result := &value{kind: list, at: c.at}
	for _, item := range items {
		c.push(result, item)
	}
	return result
}

func (c *call) keys() *value   { return c.listOf(c.want(c.args["dictionary"], object).keys) }
func (c *call) values() *value { return c.listOf(c.want(c.args["dictionary"], object).items) }

func (c *call) sort() *value {
	result := c.listOf(c.want(c.args["dictionary"], list).items)
	slices.SortStableFunc(result.items, c.compare)
	return result
}

// selectItem counts a negative index from the end of a list.
func (c *call) selectItem() *value {
	from, key := c.want(c.force("dictionary"), list, object), c.force("key")
	c.spend(c.at, len(key.text))
	if from.kind == object {
		if found := from.field(c.string(key)); found != nil {
			return found
		}
	} else {
		i, length := c.integer(key), int64(len(from.items))
		if -length <= i && i < length {
			return from.items[(i+length)%length]
		}
	}
	if c.args["default"] == nil {
		return c.fail(c.at, "there is no item %q, and no default", key.text)
	}
	return c.force("default")
}

func (c *call) set() *value {
	from, key := c.want(c.args["dictionary"], list, object), c.args["key"]
	if from.kind == object {
		result := &value{kind: object, at: c.at}
		c.addAll(result, from)
		c.put(result, c.want(key, text), c.args["value"])
		return result
	}
	i := c.integer(key)
	if i < 0 || i >= int64(len(from.items)) {
		return c.fail(c.at, "a list of %d has no item %d", len(from.items), i)
	}
	items := slices.Clone(from.items)
	items[i] = c.args["value"]
	return c.listOf(items)
}

// merge joins lists, strings or objects. Of two equal keys, the later wins.
func (c *call) merge() *value {
	parts := c.want(c.args["params"], list)
	if len(parts.items) == 0 {
		return c.fail(c.at, "there is nothing to merge")
	}
	result := &value{kind: c.want(parts.items[0], list, object, text).kind, at: c.at}
	var joined strings.Builder
	for _, part := range c.each(parts) {
		c.addAll(result, part)
		c.spend(c.at, len(part.text))
		joined.WriteString(part.text)
	}
	result.text = joined.String()
	return result
}

// slice includes both ends, which are keys for an object and otherwise positions.
func (c *call) slice() *value {
	whole, from, to := c.want(c.args["dictionary"], list, object, text), c.args["from"], c.args["to"]
	if whole.kind == object {
		result := &value{kind: object, at: c.at}
		for i, item := range c.each(whole) {
			if key := whole.keys[i]; c.compare(from, key) <= 0 && c.compare(key, to) <= 0 {
				c.put(result, key, item)
			}
		}
		return result
	}
	end := max(min(c.integer(to), int64(c.length())-1)+1, 0)
	start := min(max(c.integer(from), 0), end)
	if whole.kind == text {
		return newText(c.at, whole.text[start:end])
	}
	return c.listOf(whole.items[start:end])
}

func (c *call) split() *value {
	whole, delimiter := c.string(c.args["dictionary"]), c.string(c.args["delim"])
	if delimiter == "" {
		return c.fail(c.at, "the delimiter is empty")
	}
	result := &value{kind: list, at: c.at}
	for part := range strings.SplitSeq(whole, delimiter) {
		if !c.spend(c.at, len(delimiter)) {
			break
		}
		c.push(result, newText(c.at, part))
	}
	return result
}

// count is @range, which includes both ends.
func (c *call) count() *value {
	from, to := c.integer(c.args["from"]), c.integer(c.args["to"])
	result := &value{kind: list, at: c.at}
	for n := from; n <= to && c.err == nil; n++ {
		c.push(result, newInteger(c.at, n))
		if n == to {
			break // One more would overflow if to is the largest number.
		}
	}
	return result
}
