package config

import (
	"os"
	"strings"
	"testing"
)

// messageOf returns the message of a config whose route is an ErrorRoute.
func messageOf(t *testing.T, text string, o Options) string {
	t.Helper()
	return mustParse(t, text, o).Default.(*Error).Message
}

func TestAConfigThatIsValidAsWrittenIsNotExpanded(t *testing.T) {
	for written, want := range map[string]string{
		`100%`: `100%`, `@home`: `@home`, `%default-region%`: `%default-region%`, `a\\b`: `a\b`,
	} {
		if got := messageOf(t, `{"route": {"type": "ErrorRoute", "response": "`+written+`"}}`, Options{}); got != want {
			t.Errorf("%s became %s", written, got)
		}
	}
}

func TestAGlobalParameterThatIsLeftAsWrittenIsWarnedOf(t *testing.T) {
	warnings := mustParse(t, withRoute(`"ErrorRoute|%default-region%"`), Options{}).Warnings
	if len(warnings) != 1 || !strings.HasPrefix(warnings[0], "line 2: %default-region% is taken as it is written") {
		t.Errorf("got %q", warnings)
	}
}

func TestEachSignOfMacrosHasAConfigExpanded(t *testing.T) {
	const route = `"route": "ErrorRoute|%default-region%"`
	for _, c := range []struct {
		text string
		o    Options
	}{
		{`{"macros": {}, ` + route + `}`, Options{}},
		{`{` + route + `}`, Options{Exact: true}},
		{`{` + route + `}`, Options{Params: map[string]string{"default-region": "us"}}},
		{`{"route": "ErrorRoute|%r%"}`, Options{Params: map[string]string{"r": "eu"}}},
		{`{"route": {"type": "ErrorRoute", "response": "@if(@isInt(%hostid%), eu, us)"}}`, Options{}},
		{`{"routes": {"%default-route%": "ErrorRoute|%default-region%"}}`, Options{}},
	} {
		c.o.RoutePrefix = "/eu/main/"
		if got := messageOf(t, c.text, c.o); got != "eu" {
			t.Errorf("%s with %+v gave %s", c.text, c.o, got)
		}
	}
}

func TestAMistakeInWhatAMacroMadeIsReportedWhereItWasWritten(t *testing.T) {
	const text = `{"route": "@pool(B)", "macros": {
		"pool": {"type": "macroDef", "params": ["name"], "result": "PoolRoute|%name%"}}}`
	if _, err := Parse(text, Options{}); err == nil || err.Error() != `line 2: no pool is named "B"` {
		t.Errorf("got %v", err)
	}
}

func TestAPercentSignDoesNotHideAnotherMistake(t *testing.T) {
	const text = `{"route": {"type": "PrefixSelectorRoute", "policies": {"5%": "PoolRoute|B"}}}`
	if _, err := Parse(text, Options{}); err == nil || !strings.Contains(err.Error(), `no pool is named "B"`) {
		t.Errorf("got %v", err)
	}
}

func TestTheManualsMacrosMakeThreeServers(t *testing.T) {
	page, err := os.ReadFile("../../../docs/configs.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "\n## Macros\n")
	_, example, _ := strings.Cut(section, "```json")
	example, _, _ = strings.Cut(example, "```")
	servers := Children(mustParse(t, example, Options{}).Default)
	if len(servers) != 3 || servers[2].(*Server).Address != "127.0.0.1:11303" {
		t.Errorf("got %v", servers)
	}
}
