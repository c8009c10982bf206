package web

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestEveryGrafanaQueryHasDataInAPrometheusThatScrapesTheDemo(t *testing.T) {
	prometheus := testrig.Program(t, "prometheus", "prometheus")
	text, err := os.ReadFile("../../../../packaging/grafana.json")
	testrig.Must(t, err)
	var dashboard struct {
		Panels []struct {
			Title, Type string
			Targets     []struct{ Expr string }
		}
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	testrig.Must(t, json.Unmarshal(text, &dashboard))

	demoSite := newSite(t)
	_, httpPort, _ := strings.Cut(demoSite.addr, ":")
	demo := testrig.Start(t, proc.Config{Path: testrig.PlainBinary(t), Addr: demoSite.addr, Args: []string{
		"demo", "--manual", "-p", strconv.Itoa(testrig.FreePort(t)), "--http-port", httpPort,
	}})
	scrapeLine := regexp.MustCompile(`Scrape +(.*)\n`)
	testrig.WaitFor(t, "the demo's addresses", func() bool { return scrapeLine.MatchString(demo.Output()) })
	targets := strings.Fields(scrapeLine.FindStringSubmatch(demo.Output())[1])

	// The demo has no flash. A node that has is in a job of its own, so that it gives data to no other panel.
	flashSite := newSite(t)
	startWithFlash(t, flashSite.flag())

	s := newSite(t)
	const job = "{job_name: %s, scrape_interval: 1s, static_configs: [{targets: ['%s']}]}"
	config := fmt.Sprintf("scrape_configs: ["+job+", "+job+"]", "heatsink", strings.Join(targets, "', '"), "flash", flashSite.addr)
	testrig.Start(t, proc.Config{Path: prometheus, Addr: s.addr, Args: []string{
		"--config.file", testrig.TempFile(t, config), "--storage.tsdb.path", t.TempDir(), "--web.listen-address", s.addr,
	}})
	variables := strings.NewReplacer("$job", "heatsink", "$instance", ".*", "$__rate_interval", "10s")
	awaitData := func(what, query string) {
		t.Helper()
		testrig.WaitFor(t, "data for "+what+": "+query, func() bool {
			_, answer := s.do("GET /api/v1/query?query="+url.QueryEscape(variables.Replace(query)), "")
			return strings.Contains(answer, `"status":"success"`) && strings.Contains(answer, `"value"`)
		})
	}

	awaitData("every target", fmt.Sprint(`count(rate(heatsink_sets_total{job="$job"}[10s])) == `, len(targets)))
	for _, variable := range dashboard.Templating.List {
		if match := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(variable.Query); variable.Type == "query" {
			awaitData("a variable", fmt.Sprintf("count by (%s) (%s)", match[2], match[1]))
		}
	}
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			query := target.Expr
			if strings.Contains(query, "heatsink_flash_") {
				query = strings.ReplaceAll(query, "$job", "flash")
			}
			awaitData(panel.Title, query)
		}
	}
	// A request passes a router and a node, and must be counted once.
	requests := dashboard.Panels[1].Targets[0].Expr
	atRouter := fmt.Sprintf(`sum(rate({__name__="heatsink_gets_total", instance=%q}[10s]))`, targets[0])
	awaitData("requests that are counted once", fmt.Sprintf("(%s) / %s > 0.9 < 1.5", requests, atRouter))
}
