package config

import (
	"os"
	"reflect"
	"testing"
	"time"
)

var (
	serverA = &Server{Network: "tcp", Address: "a:1"}
	serverB = &Server{Network: "tcp", Address: "b:2"}
	both    = []Route{serverA, serverB}
)

// withRoute returns a config whose route starts on line 2.
func withRoute(route string) string {
	return `{"pools": {"A": {"servers": ["a:1"]}, "AB": {"servers": ["a:1", "b:2"]}, "none": {"servers": []}},
		"route": ` + route + `}`
}

func mustParse(t *testing.T, text string, o Options) *Config {
	t.Helper()
	config, err := Parse(text, o)
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return config
}

var handleCases = map[string]Route{
	`"NullRoute" /* a comment */,`:                 &Null{},
	`"PoolRoute|none"`:                             &Error{Message: "the pool has no servers"},
	`"AllMajorityRoute|Pool|AB"`:                   &Fanout{Children: both, Answer: Majority},
	`"RandomRoute|Pool|none"`:                      &Random{Children: []Route{&Null{}}},
	`"ErrorRoute"`:                                 &Error{Message: "error route"},
	`"ErrorRoute|go | away"`:                       &Error{Message: "go | away"},
	`{"type": "ErrorRoute", "response": "closed"}`: &Error{Message: "closed"},
	`{"type": "Pool", "name": "A"}`:                serverA,
	`"AllSyncRoute|Pool|AB"`:                       &Fanout{Children: both, Answer: WorstOfAll},
	`"AllFastestRoute|Pool|AB"`:                    &Fanout{Children: both, Answer: FirstToWork},
	`"AllInitialRoute|Pool|AB"`:                    &Fanout{Children: both, Answer: FirstChild},
	`"AllAsyncRoute|Pool|AB"`:                      &Fanout{Children: both, Answer: NoneOfThem},
	`"MissFailoverRoute|Pool|AB"`:                  &Failover{Children: both, Gets: AnyFailure, Deletes: AnyFailure, OnMiss: true},

	`{"type": "RandomRoute", "children": ["Pool|AB", ["Pool|A"]]}`: &Random{Children: []Route{serverA, serverB, serverA}},

	`{"type": "FailoverRoute", "children": "Pool|AB", "failover_errors": ["tko", "busy"]}`: &Failover{
		Children: both, Others: AnyFailure,
		Gets: Down | Busy | Overloaded, Updates: Down | Busy | Overloaded, Deletes: Down | Busy | Overloaded,
	},
	`{"type": "FailoverWithExptimeRoute", "normal": "Pool|A", "failover": ["Pool|AB"],
	  "failover_errors": {"gets": ["timeout"], "updates": []}}`: &Failover{
		Children: []Route{serverA, &ModifyTTL{serverA, 60, true}, &ModifyTTL{serverB, 60, true}},
		Gets:     Timeout | ConnectTimeout, Deletes: AnyFailure, Others: AnyFailure,
	},
	`{"type": "FailoverRoute", "children": "Pool|AB", "failover_limit": {"rate": 7}}`: &Failover{
		Children: both, Gets: AnyFailure, Updates: AnyFailure, Deletes: AnyFailure, Others: AnyFailure,
		Limit: &FailoverLimit{Rate: 1, Burst: 1000},
	},
	`{"type": "PoolRoute", "pool": {"servers": [], "error_on_empty": false}}`:           &Null{},
	`{"type": "HashRoute", "children": [], "error_on_empty": false}`:                    &Null{},
	`{"type": "ModifyExptimeRoute", "target": "Pool|A", "exptime": -1}`:                 &ModifyTTL{Target: serverA, TTL: -1},
	`{"type": "ModifyExptimeRoute", "target": "Pool|A", "exptime": 0, "action": "min"}`: serverA,
	`{"type": "RandomRoute", "children": {"type": "ShadowRoute", "children": "Pool|AB",
	  "shadows": [{"target": "NullRoute", "index_range": [1, 2], "key_fraction_range": [0, 1]}]}}`: &Random{Children: []Route{
		serverA,
		&Shadowed{Normal: serverB, Shadows: []*Shadow{
			{Target: &Null{}, keys: map[string]bool{}, lastHash: 1<<32 - 1, share: 1, firstChild: 1, endChild: 2},
		}},
	}},
	`{"type": "WarmUpRoute", "cold": "Pool|A", "warm": "NullRoute"}`: &WarmUp{Cold: serverA, Warm: &Null{}},
	`{"type": "WarmUpRoute", "cold": "Pool|A", "warm": "NullRoute", "exptime": 0}`: &WarmUp{
		Cold: serverA, Warm: &Null{}, HasTTL: true,
	},
	`{"type": "PrefixSelectorRoute", "policies": {"a": "Pool|A", "ab": "NullRoute"}}`: &ByPrefix{
		Policies: []Policy{{"ab", &Null{}}, {"a", serverA}}, Default: &Null{},
	},
	`{"type": "OperationSelectorRoute", "default_policy": "Pool|A",
	  "operation_policies": {"gets": "NullRoute", "lease-get": "NullRoute"}}`: &ByOperation{
		Policies: []Policy{{"gets", &Null{}}}, Default: serverA,
	},
	`{"type": "RandomRoute", "children": {"type": "Pool", "region": "r", "server_timeout": 50, "keep_routing_prefix": true,
	  "servers": ["a:1:ascii", "[::1]:2:ascii:ssl", "unix:/run/c.sock:ascii:plain"]}}`: &Random{Children: []Route{
		&Server{"tcp", "a:1", false, 50 * time.Millisecond, true, 0, "", 0, 0},
		&Server{"tcp", "[::1]:2", true, 50 * time.Millisecond, true, 0, "", 0, 0},
		&Server{"unix", "/run/c.sock", false, 50 * time.Millisecond, true, 0, "", 0, 0},
	}},
}

func TestHandlesBecomeTheirRoutes(t *testing.T) {
	for text, want := range handleCases {
		if got := mustParse(t, withRoute(text), Options{}).Default; !reflect.DeepEqual(got, want) {
			t.Errorf("%s\n got %#v\nwant %#v", text, got, want)
		}
	}
}

func TestRoutesAreSortedAndTheRoutePrefixChoosesTheDefault(t *testing.T) {
	east, west := &Error{Message: "east"}, &Error{Message: "west"}
	want := &Config{Default: west, Prefixed: []Prefixed{{"e", "1", east}, {"w", "1", west}, {"w", "2", west}}}
	for _, routes := range []string{
		`[{"aliases": ["/w/2/", "/w/1/"], "route": "ErrorRoute|west"}, {"aliases": ["/e/1/"], "route": "ErrorRoute|east"}]`,
		`{"/w/2/": "ErrorRoute|west", "/w/1": "ErrorRoute|west", "/e/1/": "ErrorRoute|east"}`,
	} {
		got := mustParse(t, `{"routes": `+routes+`} // end`, Options{RoutePrefix: "/w/1/"})
		if route := got.Description.Params["default-route"]; route != "/w/1/" {
			t.Errorf("the default route is described as %v", route)
		}
		want.Description = got.Description // It has the text, which differs between the two forms.
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s\ngot %+v", routes, got)
		}
	}
	if _, err := Parse(withRoute(`"NullRoute"`), Options{RoutePrefix: "west"}); err == nil {
		t.Error("a malformed route prefix was accepted")
	}
}

func TestNamedHandlesAreSharedAndMayComeInAnyOrder(t *testing.T) {
	for _, handles := range []string{
		`{"top": {"type": "RandomRoute", "children": ["leaf", "leaf"]}, "leaf": "ErrorRoute"}`,
		`[{"name": "top", "type": "RandomRoute", "children": ["leaf", "leaf"]}, {"name": "leaf", "type": "ErrorRoute"}]`,
	} {
		children := mustParse(t, `{"route": "top", "named_handles": `+handles+`}`, Options{}).Default.(*Random).Children
		if len(children) != 2 || children[0] != children[1] {
			t.Errorf("%s\ngot %v", handles, children)
		}
	}
}

func TestLatestRouteHasOneOrderForEachHost(t *testing.T) {
	const text = `{"pools": {"P": {"servers": ["a:1", "a:2", "a:3", "a:4", "a:5", "a:6"]}},
		"route": {"type": "RandomRoute", "children": ["LatestRoute|Pool|P", "Pool|P"]}}`
	firsts := map[string]bool{}
	for seed := range uint64(100) {
		config := mustParse(t, text, Options{HostSeed: seed})
		if !reflect.DeepEqual(config, mustParse(t, text, Options{HostSeed: seed})) {
			t.Fatalf("seed %d gave two orders", seed)
		}
		routes := config.Default.(*Random).Children
		tried := routes[0].(*Failover).Children
		if len(tried) != defaultFailoverCount || routes[1].(*Server).Address != "a:1" {
			t.Fatalf("seed %d: %d children are tried, and the pool starts with %v", seed, len(tried), routes[1])
		}
		firsts[tried[0].(*Server).Address] = true
	}
	if len(firsts) != 6 {
		t.Errorf("hosts start only at %v", firsts)
	}
}

func TestTheManualsExamplesParse(t *testing.T) {
	for _, name := range []string{"sharded", "replicated", "gutter", "warmup", "shadow"} {
		text, err := os.ReadFile("../../../docs/examples/" + name + ".json")
		if err != nil {
			t.Fatal(err)
		}
		mustParse(t, string(text), Options{})
	}
}
