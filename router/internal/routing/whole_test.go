package routing

import (
	"testing"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

const regions = `{"routes": {"/././": "NullRoute", "/eu/main/": "ErrorRoute|eu", "/us/fallback/": "ErrorRoute|us"}}`

func rulesOf(t *testing.T, text string, unknown UnknownPrefix) *Rules {
	t.Helper()
	parsed, err := config.Parse(text, config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return &Rules{Config: parsed, IsMcrouters: true, UnknownPrefix: unknown}
}

func TestAKeyWhosePrefixFindsNoRouteIsAnOrdinaryKey(t *testing.T) {
	keeping, refusing := rulesOf(t, regions, KeepWhole), rulesOf(t, regions, Refuse)
	for key, hashed := range map[string]string{
		"/api/users/1":     "/api/users/1",
		"/api/users/":      "/api/users/",
		"/eu/main/":        "/eu/main/",
		"/*/*/":            "/*/*/",
		"/*/users/1":       "/*/users/1",
		"/eu/x*/1":         "/eu/x*/1",
		"///1":             "///1",
		"/api/users/1|#|a": "/api/users/1",
		"/api|#|/users/1":  "/api",
	} {
		plan := keeping.Plan([]byte(key))
		if got := string(plan.Hashed([]byte(key))); plan.Route != keeping.Default || plan.PrefixBytes != 0 || got != hashed {
			t.Errorf("%s: got %+v, which hashes %q", key, plan, got)
		}
		if plan := refusing.Plan([]byte(key)); plan.Route != config.NoRoute {
			t.Errorf("%s is not refused: %+v", key, plan)
		}
	}
}

func TestOnlyAStartThatCanFindNoRouteKeepsAllItsKeysWhole(t *testing.T) {
	keeping, stripping := rulesOf(t, regions, KeepWhole), rulesOf(t, regions, Strip)
	for start, want := range map[string]bool{
		"/api": true, "/api/": true, "/api/us": true, "/api/users/": true, "/api/users/1": true, "/eu/x": true, "/*/users/": true,
		"/": false, "/e": false, "/eu/": false, "/eu/m": false, "/eu/main/": false, "/eu/main/k": false, "/us/x": false, "/*": false, "/*/m": false,
	} {
		if got := keeping.KeepsAllWhole([]byte(start)); got != want {
			t.Errorf("%s: got %v, want %v", start, got, want)
		}
		if stripping.KeepsAllWhole([]byte(start)) {
			t.Errorf("%s is kept whole although unknown prefixes are stripped", start)
		}
	}
}

func TestAModifiedKeyThatWasKeptWholeLosesNothingOfItsOwn(t *testing.T) {
	for edit, want := range map[string]string{
		`"set_key_suffix": ":b"`:         "/api/users/1:b",
		`"ensure_key_prefix": "v2:"`:     "v2:/api/users/1",
		`"set_routing_prefix": "/us/a/"`: "/api/users/1",
		`"set_routing_prefix": ""`:       "/api/users/1",
	} {
		rules := rulesOf(t, `{"route": {"type": "ModifyKeyRoute", "target": "NullRoute", `+edit+`}}`, KeepWhole)
		r := protocol.Request{Op: protocol.OpGet, Key: []byte("/api/users/1")}
		modified, plan, ok := WithModifiedKey(rules.Default.(*config.ModifyKey), &r, rules.Plan(r.Key), nil)
		if got := string(modified.Key[plan.PrefixBytes:]); !ok || got != want {
			t.Errorf("%s: the server sees %q, want %q", edit, got, want)
		}
	}
}
