package e2e

import (
	"crypto/md5"
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMcroutersQuestionsAreAnsweredUnderBothNames(t *testing.T) {
	t.Parallel()
	store := node.start(t)
	config := fmt.Sprintf(`{"macros": {"to": {"type": "macroDef", "params": ["p"], "result": "PoolRoute|%%p%%"}}, // a comment
		"route": {"type": "AllSyncRoute", "children": ["@to(%%which%%)", "NullRoute"]}, "pools": {"a": {"servers": [%q]}}}`, store.Addr)
	path := testrig.TempFile(t, config)
	host := "host|pool=a|id=0|ap=" + store.Addr + ":ascii:plain:notcompressed|timeout=20000ms|keep_routing_prefix=false"
	args := []string{"-f", path, "--config-params", "which:a", "--num-proxies", "2", patience}
	for _, router := range []*testrig.Server{startMcrouterWith(t, args...), testrig.StartRouter(t, args...)} {
		c := router.Dial(t)
		for question, want := range map[string]string{
			"preprocessed_config": fmt.Sprintf(`{
  "pools": {
    "a": {
      "servers": [
        %q
      ]
    }
  },
  "route": {
    "children": [
      "PoolRoute|a",
      "NullRoute"
    ],
    "type": "AllSyncRoute"
  }
}`, store.Addr),
			"pools":                      fmt.Sprintf("{\n  \"a\": [\n    %q\n  ]\n}", host),
			"config_sources_info":        fmt.Sprintf("{\n  \"config_file\": %q,\n  \"mcrouter_config\": \"%x\"\n}", path, md5.Sum([]byte(config))),
			"route_handles(get,a,b)":     "root\n all-sync\n  " + host + "\n  null",
			"route(set,k)":               store.Addr,
			"options(num_proxies)":       "2",
			"options(server_timeout_ms)": "20000",
			"options(default_route)":     "/././",
			"verbosity":                  "0",
		} {
			expectValue(c, "__mcrouter__."+question, want)
		}
		params, hostID := askRouter(c, "global_params"), askRouter(c, "hostid")
		if !strings.Contains(params, `"which": "a"`) || !strings.Contains(params, `"hostid": `+hostID+",") {
			t.Errorf("the host is %s, and the parameters are %s", hostID, params)
		}
	}
}

func TestAsMcrouterABadQuestionSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	c := startMcrouterWith(t, "--config-str", `{"route": "NullRoute"}`).Dial(t)
	for question, want := range map[string]string{
		"other":             "unknown command: other",
		"get_bucket(k)":     "unknown command: get_bucket",
		"route(get,":        "unknown command: route(get,",
		"route(get)":        "route: 2 args expected",
		"route(nonsense,k)": "route: unknown request nonsense",
		"options(a,b)":      "options: 0 or 1 args expected",
		"options(other)":    "options: option other not found",
		"config_file":       "no config file found!",
		"verbosity(2)":      "verbosity: set it with the command verbosity",
	} {
		expectValue(c, "__mcrouter__."+question, "ERROR: "+want)
	}
}

func TestNoAnswerGivesAwayALogin(t *testing.T) {
	t.Parallel()
	login := testrig.TempFile(t, "user:hunter2\n")
	c := startMcrouterWith(t, "--config-str", `{"route": "NullRoute"}`, "--server-auth-file", login, "--of-another-version=hunter2").Dial(t)
	shown := fmt.Sprint(askRouter(c, "options"), askRouter(c, "global_params"), c.Stats("all"), c.Stats())
	if !strings.Contains(shown, "\nfailures_until_tko 3\n") || strings.Contains(shown, "hunter2") || strings.Contains(shown, login) {
		t.Errorf("the options should be shown, without the login: %s", shown)
	}
}

func TestALargeConfigCanBeAskedForInAPipeline(t *testing.T) {
	t.Parallel()
	const times = 20
	tag := strings.Repeat("t", 1<<20)
	store := node.start(t)
	path := testrig.TempFile(t, fmt.Sprintf(`{"pools": {"a": {"servers": [%q], "tags": [%q]}}, "route": "PoolRoute|a"}`, store.Addr, tag))
	c := startMcrouterWith(t, "-f", path).Dial(t)
	want := askRouter(c, "preprocessed_config")
	if !strings.Contains(want, tag) {
		t.Fatalf("the config is %s", testrig.Abbreviate(want))
	}
	c.Send(strings.Repeat("get absent __mcrouter__.preprocessed_config\r\n", times))
	for range times {
		c.Expect(fmt.Sprintf("VALUE __mcrouter__.preprocessed_config 0 %d\r\n%s\r\nEND\r\n", len(want), want))
	}
}
