package macro

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tailscale/hujson"
)

const definitions = `{"macros": [{
	"host":    {"type": "constDef", "result": "%later%.example"},
	"numbers": {"type": "constDef", "result": [3, 1, 2]},
	"ports":   {"type": "constDef", "result": {"a": 1, "b": 2}},
	"broken":  {"type": "constDef", "result": "%broken%"},
	"pair":    {"type": "macroDef", "params": ["x", {"name": "y", "default": "%raw%"}], "result": ["%x%", "%y%"]},
	"has":     {"type": "macroDef", "params": [{"name": "x", "optional": true}], "result": "@defined(x)"},
	"forever": {"type": "macroDef", "result": "@forever"}
}, {"later": {"type": "constDef", "result": "cache"}}],
`

// withValue returns a config whose "v" starts on line 10.
func withValue(v string) string { return definitions + `"v": ` + v + "}" }

func expandText(tb testing.TB, file string) (string, error) {
	root, err := hujson.Parse([]byte(file))
	if err != nil {
		tb.Fatal(err)
	}
	expanded, err := Expand(file, &root, map[string]string{"zone": "eu", "count": "@int(4)", "later": "replaced"})
	if err != nil {
		return "", err
	}
	return string(expanded.Pack()), nil
}

var expansions = map[string]string{
	`"%host%:1"`:                          `"cache.example:1"`,
	`["%zone%", "%count%"]`:               `["eu",4]`,
	`{"%zone%-1": "%numbers%"}`:           `{"eu-1":[3,1,2]}`,
	`["\\@a", "5\\%", "a@b", 1.50, null]`: `["@a","5%","a@b",1.50,null]`,

	`"@pair( a , @pair(b,c) )"`:                             `["a",["b","c"]]`,
	`"@pair(a\\,b\\ , \\))"`:                                `["a,b ",")"]`,
	`"@pair()"`:                                             `["","%raw%"]`,
	`["@has", "@has(1)"]`:                                   `[false,true]`,
	`{"type": "pair", "x": {}, "y": "%zone%"}`:              `[{},"eu"]`,
	`{"type": "PoolRoute", "pool": "%zone%"}`:               `{"type":"PoolRoute","pool":"eu"}`,
	`{"vars": {"f": "%g%", "g": "pair"}, "a": "@%f%(1,2)"}`: `{"a":["1","2"]}`,
	`{"type": "define", "vars": {"x": 1}, "result": ["@defined(x)", "@has"]}`: `[true,false]`,

	`"@if(@less(a,b), yes, @fail(no))"`:                                                                      `"yes"`,
	`["@and(@bool(0), @fail(no))", "@or(@bool(on), @fail(no))", "@not(@bool(true))"]`:                        `[false,true,false]`,
	`["@equals(@int(2), @double(2))", "@equals(2, @int(2))", "@equals(%ports%, @set(%ports%, a, @int(1)))"]`: `[true,false,true]`,
	`["@str(@double(2.50))", "@int(@bool(true))", "@isInt(1)", "@isArray(%numbers%)"]`:                       `["2.5",1,false,true]`,
	`"@add(@mul(%count%, %count%), @sub(@div(@int(-7), @int(2)), @mod(@int(7), %count%)))"`:                  `10`,

	`["@size(%ports%)", "@empty()", "@keys(%ports%)", "@values(%ports%)", "@sort(%numbers%)", "%numbers%"]`: `[2,true,["a","b"],[1,2],[1,2,3],[3,1,2]]`,
	`["@contains(%ports%, a)", "@contains(%numbers%, 1)", "@contains(abc, bc)"]`:                            `[true,false,true]`,
	`["@select(%numbers%, @int(-1))", "@select(%ports%, a, @fail(no))", "@select(%ports%, z, none)"]`:       `[2,1,"none"]`,
	`["@set(%numbers%, @int(0), x)", "@split(a.b., .)", "@range(@int(2), %count%)"]`:                        `[["x",1,2],["a","b",""],[2,3,4]]`,
	`["@slice(%numbers%, @int(1), @int(9))", "@slice(abc, @int(-1), @int(1))", "@slice(%ports%, b, c)"]`:    `[[1,2],"ab",{"b":2}]`,
	`["@merge(@pair(a, b))", "@merge(@pair(%numbers%, %numbers%))"]`:                                        `["ab",[3,1,2,3,1,2]]`,
	`{"type": "merge", "params": ["%ports%", {"a": 5, "c": 6}]}`:                                            `{"a":5,"b":2,"c":6}`,

	`{"type": "transform", "dictionary": "%numbers%", "itemName": "n", "itemTransform": "@add(%n%, %key%)"}`:   `[3,2,4]`,
	`{"type": "transform", "dictionary": "%ports%", "keyTransform": ["%key%1", "%key%2"]}`:                     `{"a1":1,"a2":1,"b1":2,"b2":2}`,
	`{"type": "foreach", "from": "%numbers%", "where": "@less(%item%, @int(3))", "top": 1}`:                    `[1]`,
	`{"type": "foreach", "from": "%ports%", "use": ["%key%"]}`:                                                 `["a","b"]`,
	`{"type": "foreach", "from": [], "noMatchResult": "%zone%"}`:                                               `"eu"`,
	`{"type": "process", "dictionary": "%numbers%", "initialValue": 10, "transform": "@add(%value%, %item%)"}`: `16`,
}

func TestMacrosExpand(t *testing.T) {
	for v, want := range expansions {
		if got, err := expandText(t, withValue(v)); err != nil || got != `{"v":`+want+`}` {
			t.Errorf("%s\n got %s, %v\nwant %s", v, got, err, want)
		}
	}
}

// repeated returns a loop that replaces %value% many times.
func repeated(times, initial, transform string) string {
	return `{"type": "process", "dictionary": "@range(@int(1), @int(` + times + `))", "initialValue": ` + initial + `, "transform": ` + transform + `}`
}

var mistakes = map[string]string{
	`"%nothing%"`:                     `line 10: %nothing% is not defined`,
	`"5%"`:                            `line 10: "5%" has a % without a partner`,
	`"n%count%"`:                      `line 10: %count% is a whole number, so it cannot be part of a string`,
	`"%broken%"`:                      `line 5: %broken% refers to itself`,
	`"@nothing"`:                      `line 10: no macro is named "nothing"`,
	`"@pair"`:                         `line 10: @pair needs "x"`,
	`"@pair(a,b,c)"`:                  `line 10: @pair takes at most 2 arguments, not 3`,
	`"@pair(a"`:                       `line 10: the call "@pair(a" does not end in a bracket`,
	`"@pair((a,b)"`:                   `line 10: a bracket in "(a,b" is not closed`,
	`"@add(1, 2)"`:                    `line 10: want a whole number, not the string "1" (in @add, called on line 10)`,
	`"@not(%ports%)"`:                 `line 4: want true or false, not an object (in @not, called on line 10)`,
	`"@int(1.5)"`:                     `line 10: "1.5" is not a whole number`,
	`"@mod(@int(1), @int(0))"`:        `line 10: division by zero`,
	`"@select(%ports%, z)"`:           `line 10: there is no item "z"`,
	`"@fail(wrong region)"`:           `line 10: "wrong region"`,
	`"@shuffle(%numbers%)"`:           `line 10: this built-in is not supported; write out its result (in @shuffle`,
	`{"type": "import", "path": "x"}`: `line 10: this built-in is not supported; write out its result (in @import`,
	`{"eu": 1, "%zone%": 2}`:          `line 10: "eu" is given twice`,
}

var excesses = map[string]string{
	`"@forever"`: `line 8: macros are nested more than 250 deep`,
	`"@range(@int(0), @int(9223372036854775807))"`:    `line 10: a value expands to more than 16 MiB`,
	repeated("64", `1`, `["%value%", "%value%"]`):     `line 10: a value expands to more than 16 MiB`,
	repeated("64", `"x"`, `"%value%%value%"`):         `line 10: the macros take more than 2097152 steps`,
	repeated("300", `1`, `["%value%"]`):               `line 10: values are nested more than 250 deep`,
	repeated("9999", `1`, repeated("9999", `1`, `1`)): `line 10: the macros take more than 2097152 steps`,
}

func expectErrors(t *testing.T, cases map[string]string) {
	for v, want := range cases {
		if _, err := expandText(t, withValue(v)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", v, err, want)
		}
	}
}

func TestMistakesAreReportedWithLineAndCause(t *testing.T) { expectErrors(t, mistakes) }
func TestExpansionEndsAtItsLimits(t *testing.T)            { expectErrors(t, excesses) }

func TestBadDefinitionsAreRefused(t *testing.T) {
	for definition, want := range map[string]string{
		`{"type": "constDef"}`:                                                            `needs "type" and "result"`,
		`{"type": "Def", "result": 1}`:                                                    `want macroDef or constDef`,
		`{"type": "macroDef", "result": 1, "params": ["a", "a"]}`:                         `two parameters are named "a"`,
		`{"type": "macroDef", "result": 1, "params": [{"name": "a", "default": 1}, "b"]}`: `"b" needs a default`,
	} {
		if _, err := expandText(t, `{"macros": {"m": `+definition+`}}`); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", definition, err, want)
		}
	}
}

func FuzzExpand(f *testing.F) {
	for _, cases := range []map[string]string{expansions, mistakes} {
		for v := range cases {
			f.Add(withValue(v))
		}
	}
	lineAndCause := regexp.MustCompile(`^line [1-9]\d*: .+$`)
	f.Fuzz(func(t *testing.T, file string) {
		if _, err := hujson.Parse([]byte(file)); err != nil {
			return
		}
		expanded, err := expandText(t, file)
		if err != nil {
			if !lineAndCause.MatchString(err.Error()) {
				t.Fatalf("malformed report %q", err)
			}
			return
		}
		if _, err := hujson.Parse([]byte(expanded)); err != nil {
			t.Fatalf("%v in the result %s", err, expanded)
		}
	})
}
