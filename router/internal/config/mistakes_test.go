package config

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

func withServer(server string) string {
	return withRoute(`{"type": "PoolRoute", "pool": {"servers": ["` + server + `"]}}`)
}

func withHash(hash string) string {
	return withRoute(`{"type": "PoolRoute", "pool": "AB", "hash": ` + hash + `}`)
}

func withShadow(settings string) string {
	return withRoute(`{"type": "PoolRoute", "pool": "A", "shadows": [{"target": "NullRoute", ` + settings + `}]}`)
}

// chain returns handles h1 to hN, each with the last one as its children, fanout times.
func chain(n, fanout int) string {
	handles := `"h0": "NullRoute"`
	for i := range n {
		children := strings.Repeat(fmt.Sprintf(`"h%d",`, i), fanout)
		handles += fmt.Sprintf(`, "h%d": {"type": "AllSyncRoute", "children": [%s]}`, i+1, children)
	}
	return `{"route": "NullRoute", "named_handles": {` + handles + `}}`
}

var mistakes = []struct{ text, want string }{
	{"{\n\n\"route\" 1}", `line 3: invalid character '1' after object name`},
	{"[]", `line 1: want an object, not a list`},
	{"\n{}", `line 2: the config needs "route" or "routes"`},
	{"{\n\"macros\": 1}", `line 2: want an object or a list, not a whole number`},
	{withRoute(`"@import(x)"`), `line 2: this built-in is not supported; write out its result (in @import`},
	{withRoute(`"NullRoute", "route": 1`), `line 2: "route" is given twice`},
	{withRoute(`"NullRoute", "routes": []`), `line 2: give "route" or "routes", not both`},
	{withRoute(`null`), `line 2: want a route, not null`},
	{withRoute(`{}`), `line 2: a route needs a "type"`},
	{withRoute("{\n\"type\": \"ShardSplitRoute\"}"), `line 3: handle "ShardSplitRoute" is not supported`},
	{withRoute(`"SRRoute|A"`), `line 2: "SRRoute" is neither`},
	{withRoute("{\"type\": \"PoolRoute\",\n\"shard_splits\": []}"), `line 3: field "shard_splits" is not supported in PoolRoute`},
	{withRoute(`"PoolRoute|B"`), `line 2: no pool is named "B"`},
	{withRoute(`"PoolRoute"`), `line 2: PoolRoute needs "pool" or "children"`},
	{withRoute(`"Pool|AB"`), `line 2: want one route, not a list of 2`},
	{withRoute(`"WarmUpRoute|A"`), `line 2: WarmUpRoute has no short form`},
	{withRoute(`{"type": "WarmUpRoute", "cold": "Pool|A"}`), `line 2: WarmUpRoute needs "warm"`},
	{withRoute(`"ErrorRoute|a\r\nEND"`), `line 2: an ErrorRoute's response must be one line`},
	{withRoute(`{"type": "LatestRoute", "children": [], "failover_count": 0}`), `line 2: want a whole number from 1 `},
	{withRoute(`{"type": "FailoverRoute", "children": [], "failover_errors": ["notfound"]}`), `line 2: "notfound" is not an error`},
	{withRoute(`{"type": "OperationSelectorRoute", "operation_policies": {"put": []}}`), `line 2: unknown operation "put"`},
	{withRoute(`{"type": "HashRoute", "children": ["NullRoute"], "hash_func": "Ketama"}`), `line 2: Ketama needs "names"`},
	{withHash(`"Rendezvous"`), `line 2: hash "Rendezvous" is not supported`},
	{withHash(`"WeightedCh3"`), `line 2: WeightedCh3 needs "weights"`},
	{withHash(`{"hash_func": "WeightedCh3", "weights": [1, 2]}`), `line 2: want a number from 0 to 1, not 2`},
	{withShadow(`"key_fraction_range_rv": "v"`), `line 2: field "key_fraction_range_rv" is not supported in a shadow`},
	{withShadow(`"index_range": [1]`), `line 2: a range is a list of two numbers`},
	{withShadow(`"index_range": [2, 1]`), `line 2: a shadow's range ends before it starts`},
	{withShadow(`"index_range": [0, 1], "keys_to_shadow": ["k"]`), `line 2: give "keys_to_shadow" or the ranges`},
	{withRoute(`{"type": "FailoverRoute", "children": [], "failover_limit": {}}`), `line 2: "failover_limit" needs "rate"`},
	{withRoute(`{"type": "ModifyExptimeRoute", "target": [], "exptime": 1, "action": "max"}`), `line 2: action "max" is not`},
	{withRoute(`{"type": "ModifyKeyRoute", "target": [], "set_key_suffix": "\r\nflush_all"}`), `line 2: want text that can be part of a key`},
	{withRoute(`{"type": "ModifyKeyRoute", "target": [], "set_routing_prefix": "/a/"}`), `line 2: routing prefix "/a/" is not`},
	{withRoute(`{"type": "RandomRoute", "name": "r", "children": "r"}`), `line 2: handle "r" refers to itself`},
	{withHash(`{"weights": [1, 2]}`), `line 2: "weights" is for Ketama, not Ch3`},
	{withHash(`{"hash_func": "Ketama", "weights": [1]}`), `line 2: "weights" has 1 entries for 2 servers`},
	{withHash(`{"hash_func": "Ketama", "names": ["x", "x"]}`), `line 2: two servers are named "x"`},
	{withHash(`{"hash_func": "Ketama", "key_hash": "sha1"}`), `line 2: key hash "sha1" is not supported`},
	{withHash(`{"hash_func": "Ketama", "hash_tag": "{"}`), `line 2: want a hash tag of two bytes`},
	{withServer("a"), `line 2: server "a": the port is missing`},
	{withServer("a:65536"), `line 2: server "a:65536": "65536" is not a port`},
	{withServer("a:1:caret"), `line 2: server "a:1:caret": protocol "caret" is not supported`},
	{withServer("a:1:ascii:fizz"), `line 2: server "a:1:ascii:fizz": security "fizz" is not supported`},
	{`{"routes": {"/a/b/": "NullRoute"}}`, `line 1: no route has the default prefix "/././"`},
	{`{"routes": {"/*/b/": "NullRoute"}}`, `line 1: routing prefix "/*/b/" is not of the form`},
	{`{"routes": {"/a/b/": [], "/a/b": []}}`, `line 1: two routes have the prefix "/a/b/"`},
	{"{\"route\": [], \"named_handles\": {\"a\": \"b\",\n\"b\": \"RandomRoute|a\"}}", `line 2: handle "a" refers to itself`},
	{withRoute(`"` + strings.Repeat("RandomRoute|", maxDepth) + `NullRoute"`), `line 2: routes are nested more than`},
	{chain(maxDepth, 1), `line 1: routes are nested more than`},
	{chain(12, 4), `line 1: the config expands to more than`},
}

func TestMistakesAreReportedWithLineAndCause(t *testing.T) {
	for _, m := range mistakes {
		if _, err := Parse(m.text, Options{}); err == nil || !strings.HasPrefix(err.Error(), m.want) {
			t.Errorf("%s\n got %v\nwant %s", m.text, err, m.want)
		}
	}
}

func TestEndlessNestingDoesNotOverflowTheStack(t *testing.T) {
	if _, err := Parse(strings.Repeat("[", 20<<20), Options{}); err == nil {
		t.Error("the text was accepted")
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range mistakes {
		f.Add(m.text)
	}
	for route := range handleCases {
		f.Add(withRoute(route))
	}
	f.Add(withHash(`{"hash_func": "Ketama", "weights": [1, 2], "names": ["x", "y"], "salt": "s"}`))
	lineAndCause := regexp.MustCompile(`^line [1-9]\d*: .+$`)
	f.Fuzz(func(t *testing.T, text string) {
		config, err := Parse(text, Options{})
		if err != nil {
			if !lineAndCause.MatchString(err.Error()) {
				t.Fatalf("malformed report %q", err)
			}
			return
		}
		checkUsable(t, config.Default, 0)
		for _, prefixed := range config.Prefixed {
			checkUsable(t, prefixed.Route, 0)
		}
	})
}

// checkUsable checks what the router takes for granted.
func checkUsable(t *testing.T, route Route, depth int) {
	var children []Route
	var policies []Policy
	switch r := route.(type) {
	case *Server, *Null, *Error:
		return
	case *Hash:
		children = r.Children
		if picked := r.Pick([]byte("key")); picked < 0 || picked >= len(children) {
			t.Fatalf("picked child %d of %d", picked, len(children))
		}
	case *Random:
		children = r.Children
	case *Failover:
		children = r.Children
	case *Fanout:
		children = r.Children
	case *WarmUp:
		children = []Route{r.Cold, r.Warm}
	case *ModifyKey:
		children = []Route{r.Target}
	case *ModifyTTL, *Shadowed:
		// These can wrap a handle's child without being a level of the config.
		for _, child := range Children(r) {
			checkUsable(t, child, depth)
		}
		return
	case *ByPrefix:
		children, policies = []Route{r.Default}, r.Policies
	case *ByOperation:
		children, policies = []Route{r.Default}, r.Policies
	}
	if len(children) == 0 || depth > maxDepth {
		t.Fatalf("%T at depth %d has %d children", route, depth, len(children))
	}
	for _, child := range children {
		checkUsable(t, child, depth+1)
	}
	for _, policy := range policies {
		checkUsable(t, policy.Route, depth+1)
	}
}
