package config

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/ring"
)

func expectOneWarning(t *testing.T, config *Config, about string) {
	t.Helper()
	if len(config.Warnings) != 1 || !strings.Contains(config.Warnings[0], about) {
		t.Errorf("got warnings %q, want one about %s", config.Warnings, about)
	}
}

func TestAHashSettingThatMcrouterIgnoresCountsUnlessExact(t *testing.T) {
	ch3 := func(key []byte) int { return ring.Ch3(key, 2) }
	crc := func(key []byte) int { return ring.CRC32(key, 2) }
	for route, ours := range map[string]func(key []byte) int{
		`{"type": "PoolRoute", "pool": "AB", "salt": "s"}`:              func(key []byte) int { return ch3([]byte(string(key) + "s")) },
		`{"type": "PoolRoute", "pool": "AB", "hash_func": "Crc32"}`:     crc,
		`{"type": "HashRoute", "children": "Pool|AB", "hash": "Crc32"}`: crc,
	} {
		config := mustParse(t, withRoute(route), Options{})
		checkPlacement(t, config.Default, ours)
		expectOneWarning(t, config, "mcrouter ignores it")
		checkPlacement(t, mustParse(t, withRoute(route), Options{Exact: true}).Default, ch3)
	}
}

func TestOurOwnReadingsStayWithAWarningUnlessExact(t *testing.T) {
	first, second := &Error{Message: "first"}, &Error{Message: "second"}
	on := func(gets Failures) Route {
		return &Failover{Children: both, Gets: gets, Updates: AnyFailure, Deletes: AnyFailure, Others: AnyFailure}
	}
	for route, want := range map[string]struct {
		about       string
		ours, exact Route
	}{
		`{"type": "WarmUpRoute", "cold": "Pool|A", "warm": []}`: {
			"exptime", &WarmUp{Cold: serverA, Warm: &Null{}}, &WarmUp{Cold: serverA, Warm: &Null{}, HasTTL: true},
		},
		`{"type": "PrefixSelectorRoute", "policies": {}}`: {"wildcard", &ByPrefix{Default: &Null{}}, &ByPrefix{Default: NoRoute}},
		`{"type": "OperationSelectorRoute", "operation_policies": {}}`: {
			"default_policy", &ByOperation{Default: &Null{}}, &ByOperation{Default: &Error{"no route for this command", true}},
		},
		`{"type": "FailoverRoute", "children": "Pool|AB", "failover_errors": {"gets": ["connect_error"]}}`: {
			"failover_errors", on(Unreachable | Broken), on(Unreachable),
		},
		`{"type": "RandomRoute", "children": [{"type": "ErrorRoute", "name": "e", "response": "first"},
		  {"type": "ErrorRoute", "name": "e", "response": "second"}]}`: {
			`"e" is defined again`, &Random{[]Route{first, second}}, &Random{[]Route{first, first}},
		},
		`{"type": "Pool", "name": "A", "servers": ["b:2"]}`: {`"A" is defined again`, serverB, serverA},
	} {
		config := mustParse(t, withRoute(route), Options{})
		expectOneWarning(t, config, want.about)
		if !reflect.DeepEqual(config.Default, want.ours) {
			t.Errorf("%s\n got %#v\nwant %#v", route, config.Default, want.ours)
		}
		exact := mustParse(t, withRoute(route), Options{Exact: true})
		if !reflect.DeepEqual(exact.Default, want.exact) || exact.Warnings != nil {
			t.Errorf("%s when exact\n got %#v and %q\nwant %#v", route, exact.Default, exact.Warnings, want.exact)
		}
	}
}

func TestWhatMcrouterCannotUseLoadsWithAWarningUnlessExact(t *testing.T) {
	for route, field := range map[string]string{
		`{"type": "HashRoute", "pool": "AB"}`:                              `"pool"`,
		`{"type": "PoolRoute", "children": "Pool|AB"}`:                     `"children"`,
		`{"type": "Pool", "servers": ["a:1"], "connect_timeout": "short"}`: `"connect_timeout"`,
	} {
		expectOneWarning(t, mustParse(t, withRoute(route), Options{}), field)
		if _, err := Parse(withRoute(route), Options{Exact: true}); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: got %v, want an error that names %s", route, err, field)
		}
	}
}

func TestAHandleOrPoolThatIsNamedInPlaceCanBeUsedAfterwards(t *testing.T) {
	const inline = `{"type": "PoolRoute", "name": "inner", "pool": {"name": "P", "servers": ["p:1"]}}`
	for _, text := range []string{
		`{"route": {"type": "RandomRoute", "children": [` + inline + `, "inner", {"name": "inner"}, "Pool|P"]}}`,
		`{"named_handles": [{"name": "outer", "type": "RandomRoute", "children": ` + inline + `}],
		  "route": {"type": "RandomRoute", "children": ["inner", ` + inline + `, "inner", "Pool|P"]}}`,
	} {
		config := mustParse(t, text, Options{})
		got := config.Default.(*Random).Children
		if got[1] != got[0] || got[2] != got[0] || got[3] != got[0].(*Hash).Children[0] || config.Warnings != nil {
			t.Errorf("%s\ngot %v and %q", text, got, config.Warnings)
		}
	}
}

func TestAPoolsPlaceChoosesItsTimeoutForReplies(t *testing.T) {
	o := Options{RoutePrefix: "/eu/a/", WithinClusterTimeout: 1, CrossClusterTimeout: 2, CrossRegionTimeout: 3}
	for place, want := range map[string]time.Duration{
		`"region": "eu", "cluster": "a"`: 1,
		`"region": "eu", "cluster": "b"`: 2,
		`"region": "us", "cluster": "a"`: 3,
		`"region": "us"`:                 0,
		`"region": 1, "cluster": "a"`:    0,
	} {
		server := mustParse(t, withRoute(`{"type": "Pool", "servers": ["a:1"], `+place+`}`), o).Default.(*Server)
		if server.ReplyTimeout != want {
			t.Errorf("%s: got %v, want %v", place, server.ReplyTimeout, want)
		}
	}
}
