package web

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestPrometheusAcceptsTheMetricsAndTheRulesUseOnlyThose(t *testing.T) {
	const rulesPath = "../../../../packaging/alerts.yml"
	promtool := testrig.Program(t, "promtool", "prometheus")
	node, router := newSite(t), newSite(t)
	startBusyCluster(t, node.flag(), router.flag())
	flashNode := newSite(t)
	startWithFlash(t, flashNode.flag())
	var all string
	for _, s := range []*site{node, router, flashNode} {
		_, metrics := s.do("GET /metrics", "")
		testrig.Run(t, metrics, promtool, "check", "metrics")
		all += metrics
		if hasFlash := strings.Contains(metrics, "heatsink_flash_"); hasFlash != (s == flashNode) {
			t.Errorf("only the node with flash should have metrics of it, and %s has: %t", s.addr, hasFlash)
		}
	}
	for line := range strings.Lines(all) {
		if !regexp.MustCompile(`^(#|heatsink_|go_|process_)`).MatchString(line) || strings.Contains(line, "onerror") {
			t.Errorf("a scrape has %q", line)
		}
	}
	router.expect("GET /metrics", "", 200, "heatsink_sets_total 1\n")
	router.expect("GET /metrics", "", 200, `heatsink_cluster_members{state="ready"}`)
	for _, name := range []string{"go_goroutines", "heatsink_go_goroutines", "process_open_fds", "heatsink_process_open_fds"} {
		router.expect("GET /metrics", "", 200, "\n"+name+" ")
	}
	if !regexp.MustCompile(`duration_seconds_count [1-9]`).MatchString(all) {
		t.Error("no request was timed")
	}

	testrig.Run(t, "", promtool, "check", "rules", rulesPath)
	rules, err := os.ReadFile(rulesPath)
	testrig.Must(t, err)
	for _, name := range regexp.MustCompile(`heatsink_\w+`).FindAllString(string(rules), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(all) {
			t.Errorf("a rule uses %s, which no scrape has", name)
		}
	}
}
