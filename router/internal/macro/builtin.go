package macro

import "strings"

// refused are mcrouter's other built-ins. They read files or the host's addresses, draw on its
// private hashes and random numbers, or serve only to take those apart.
const refused = "import isLocalIp shuffle hash weightedHash " +
	"bitwiseAnd bitwiseOr bitwiseXor bitwiseNot bitwiseLeftShift bitwiseRightShift"

func builtIns() map[string]*macro {
	macros := map[string]*macro{
		"if":      lazy("condition is_true is_false", (*call).choose),
		"and":     lazy("A B", (*call).and),
		"or":      lazy("A B", (*call).or),
		"not":     eager("A", (*call).not),
		"equals":  eager("A B", (*call).equals),
		"less":    eager("A B", (*call).less),
		"define":  eager("result", (*call).result),
		"defined": eager("name", (*call).defined),
		"fail":    eager("msg", (*call).failOnPurpose),

		"int":    eager("value", (*call).toInteger),
		"double": eager("value", (*call).toDouble),
		"str":    eager("value", (*call).toText),
		"bool":   eager("value", (*call).toBoolean),

		"isInt":    isKind(integer),
		"isDouble": isKind(double),
		"isString": isKind(text),
		"isBool":   isKind(boolean),
		"isArray":  isKind(list),
		"isObject": isKind(object),

		"add": arithmetic(func(a, b int64) int64 { return a + b }),
		"sub": arithmetic(func(a, b int64) int64 { return a - b }),
		"mul": arithmetic(func(a, b int64) int64 { return a * b }),
		"div": division(func(a, b int64) int64 { return a / b }),
		"mod": division(func(a, b int64) int64 { return a % b }),

		"size":     eager("dictionary", (*call).size),
		"empty":    eager("dictionary", (*call).empty),
		"contains": eager("dictionary key", (*call).contains),
		"keys":     eager("dictionary", (*call).keys),
		"values":   eager("dictionary", (*call).values),
		"select":   lazy("dictionary key default?", (*call).selectItem),
		"set":      eager("dictionary key value", (*call).set),
		"merge":    eager("params", (*call).merge),
		"slice":    eager("dictionary from to", (*call).slice),
		"split":    eager("dictionary delim", (*call).split),
		"sort":     eager("dictionary", (*call).sort),
		"range":    eager("from to", (*call).count),

		"transform": lazy("dictionary itemTransform? keyTransform? itemName? keyName?", (*call).transform),
		"foreach":   lazy("from where? use? top? noMatchResult? item? key?", (*call).foreach),
		"process":   lazy("dictionary initialValue transform itemName? keyName? valueName?", (*call).process),
	}
	for name := range strings.FieldsSeq(refused) {
		macros[name] = lazy("first? second?", func(c *call) *value {
			return c.fail(c.at, "this built-in is not supported; write out its result")
		})
	}
	return macros
}

// eager declares a built-in. An optional parameter ends in a question mark.
func eager(params string, run func(*call) *value) *macro {
	m := &macro{run: run}
	for param := range strings.FieldsSeq(params) {
		name, optional := strings.CutSuffix(param, "?")
		m.params = append(m.params, name)
		if !optional {
			m.required++
		}
	}
	return m
}

func lazy(params string, run func(*call) *value) *macro {
	m := eager(params, run)
	m.lazy = true
	return m
}
