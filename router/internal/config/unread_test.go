package config

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestWhatChangesNothingIsAWarningOnlyWhenExact(t *testing.T) {
	for text, about := range map[string]string{
		withRoute(`"Pool|A", "comment": "ours"`):                                             `"comment"`,
		withRoute(`"Pool|A", "routing_options": {"enable_set_distribution": false}`):         `"routing_options"`,
		withRoute(`{"type": "Pool", "servers": ["a:1"], "hash": "ch3"}`):                     `"hash"`,
		withRoute(`{"type": "Pool", "servers": ["a:1"], "additional_fanout": 0}`):            `"additional_fanout"`,
		withRoute(`{"type": "PoolRoute", "pool": "A", "asynclog": false}`):                   `"asynclog"`,
		withRoute(`{"type": "PoolRoute", "pool": "A", "shard_splits": { }}`):                 `"shard_splits"`,
		withRoute(`{"type": "PoolRoute", "pool": "A", "children": []}`):                      `"children"`,
		withRoute(`{"type": "PoolRoute", "pool": "A", "hash": "ch3"}`):                       `"ch3"`,
		withRoute(`{"type": "FailoverRoute", "children": "Pool|AB", "failover_tag": false}`): `"failover_tag"`,
		withRoute(`{"type": "AllSyncRoute"}`):                                                `"children"`,
		withHash(`{"weights": [1, 1]}`):                                                      `"weights"`,
		`{"route": "NullRoute", "pools": {"old": {"servers": ["a:1:caret"]}}}`:               `"caret"`,
		`{"route": "NullRoute", "named_handles": {"old": {"type": "ShardSplitRoute"}}}`:      `"ShardSplitRoute"`,
	} {
		expectOneWarning(t, mustParse(t, text, Options{Exact: true}), about)
		if _, err := Parse(text, Options{}); err == nil || !strings.Contains(err.Error(), about) {
			t.Errorf("%s: got %v, want an error that names %s", text, err, about)
		}
	}
}

func TestWhatWouldRouteDifferentlyIsRefusedEvenWhenExact(t *testing.T) {
	for route, about := range map[string]string{
		`"Pool|A", "routing_options": {"enable_set_distribution": true}`:                        `"enable_set_distribution"`,
		`{"type": "Pool", "servers": ["a:1"], "additional_fanout": 1}`:                          `"additional_fanout"`,
		`{"type": "Pool", "servers": ["a:1"], "security_mech": "fizz"}`:                         `"fizz"`,
		`{"type": "Pool", "servers": ["a:1:ascii:plain:zipped"]}`:                               `"zipped"`,
		`{"type": "Pool", "servers": ["a:1:ascii:plain:compressed:x"]}`:                         `want host:port`,
		`{"type": "Pool", "name": "self", "inherit": "self"}`:                                   `in a circle`,
		`{"type": "Pool", "inherit": "absent"}`:                                                 `"absent"`,
		`{"type": "PoolRoute", "pool": "A", "shard_splits": {"1": 2}}`:                          `"shard_splits"`,
		`{"type": "PoolRoute", "pool": "AB", "hash": "ch3"}`:                                    `"ch3"`,
		`{"type": "LatestRoute", "children": [], "failover_policy": {"type": "LeastFailures"}}`: `"failover_policy"`,
	} {
		if _, err := Parse(withRoute(route), Options{Exact: true}); err == nil || !strings.Contains(err.Error(), about) {
			t.Errorf("%s: got %v, want an error that names %s", route, err, about)
		}
	}
}

func TestAPoolInheritsWhatItDoesNotSet(t *testing.T) {
	const text = `{"route": "Pool|child", "pools": {
		"base": {"server_timeout": 70, "use_ssl": true},
		"child": {"inherit": "parent", "server_timeout": 50},
		"parent": {"inherit": "base", "servers": ["a:1"]},
		"spare": {"keep_routing_prefix": true},
		"unused": {"inherit": "spare", "servers": []}}}`
	want := &Server{Network: "tcp", Address: "a:1", TLS: true, Timeout: 50 * time.Millisecond}
	for _, exact := range []bool{false, true} {
		if got := mustParse(t, text, Options{Exact: exact}); !reflect.DeepEqual(got.Default, want) || got.Warnings != nil {
			t.Errorf("got %+v and %q", got.Default, got.Warnings)
		}
	}
}

func TestAPoolsFieldsAndAnAddressesPartsSayHowToConnect(t *testing.T) {
	for pool, want := range map[string]*Server{
		`"servers": ["a:1:ascii:plain:notcompressed"]`:                  serverA,
		`"servers": ["a:1:ascii:plain:compressed"]`:                     serverA,
		`"servers": ["a:9"], "port_override": 1`:                        serverA,
		`"servers": ["a:1"], "use_ssl": true, "security_mech": "plain"`: serverA,
		`"servers": ["a:1"], "security_mech": "ssl"`:                    {Network: "tcp", Address: "a:1", TLS: true},
	} {
		if got := mustParse(t, withRoute(`{"type": "Pool", `+pool+`}`), Options{}).Default; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", pool, got)
		}
	}
}
