package macro

import "iter"

// This file has the built-ins that expand an argument once for each item of a list or an object.

// loopName returns the name that an argument gives to one of a loop's variables.
func (c *call) loopName(param, usual string) string {
	if c.args[param] == nil {
		return usual
	}
	c.spend(c.at, len(c.args[param].text))
	return c.string(c.args[param])
}

// loop yields the position of each item, and a scope in which the item and its key have names.
func (c *call) loop(over *value, keyParam, itemParam string) iter.Seq2[int, *scope] {
	return func(yield func(int, *scope) bool) {
		s := newScope(c.caller)
		for i, item := range c.each(over) {
			s.bind(c.loopName(keyParam, "key"), over.key(i))
			s.bind(c.loopName(itemParam, "item"), item)
			if !yield(i, s) {
				return
			}
		}
	}
}

// expandOr expands an optional argument in a loop's scope, or returns absent.
func (c *call) expandOr(param string, s *scope, absent *value) *value {
	if c.args[param] == nil {
		return absent
	}
	return c.expand(c.args[param], s)
}

// transform maps items, and an object's keys. A key may become a list of keys, or of none.
func (c *call) transform() *value {
	from := c.want(c.force("dictionary"), list, object)
	result := &value{kind: from.kind, at: c.at}
	for i, s := range c.loop(from, "keyName", "itemName") {
		if from.kind == list {
			if c.args["itemTransform"] == nil {
				return c.fail(c.at, `a list needs "itemTransform"`)
			}
			c.push(result, c.expand(c.args["itemTransform"], s))
			continue
		}
		keys := c.want(c.expandOr("keyTransform", s, from.keys[i]), text, list)
		if keys.kind == text {
			keys = c.listOf([]*value{keys})
		}
		if len(keys.items) == 0 {
			continue
		}
		item := c.expandOr("itemTransform", s, from.items[i])
		for _, key := range c.each(keys) {
			c.put(result, c.want(key, text), item)
		}
	}
	return result
}

// foreach keeps the first "top" items that meet "where", or merges what "use" makes of them.
func (c *call) foreach() *value {
	from := c.want(c.force("from"), list, object)
	top := c.integer(c.expandOr("top", c.caller, newInteger(c.at, int64(len(from.items)))))
	if top < 0 {
		return c.fail(c.at, `"top" is negative`)
	}
	result := &value{kind: from.kind, at: c.at}
	var matches int64
	for i, s := range c.loop(from, "key", "item") {
		if matches == top {
			break
		}
		if !c.bool(c.expandOr("where", s, newBoolean(c.at, true))) {
			continue
		}
		matches++
		if c.args["use"] == nil {
			c.add(result, from.key(i), from.items[i])
			continue
		}
		part := c.want(c.expand(c.args["use"], s), list, object)
		if matches == 1 {
			result.kind = part.kind
		}
		c.addAll(result, part)
	}
	if matches == 0 {
		return c.expandOr("noMatchResult", c.caller, result)
	}
	return result
}

// process folds the items into one value.
func (c *call) process() *value {
	from := c.want(c.force("dictionary"), list, object)
	result := c.force("initialValue")
	for _, s := range c.loop(from, "keyName", "itemName") {
		s.bind(c.loopName("valueName", "value"), result)
		result = c.expand(c.args["transform"], s)
	}
	return result
}
