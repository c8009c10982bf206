package web

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func openBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testrig.Program(t, "chromium", "chromium")),
		chromedp.NoSandbox, // the test may be run as root
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(3*testrig.Timeout))
	ctx, cancel := context.WithTimeout(context.Background(), 6*testrig.Timeout)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

// A page is a dashboard in a browser.
type page struct {
	t       *testing.T
	browser context.Context
}

func openPage(t *testing.T, s *site) page {
	t.Helper()
	s.expect("GET /healthz", "", 200, "ok")
	p := page{t, openBrowser(t)}
	testrig.Must(t, chromedp.Do(p.browser, chromedp.Navigate(s.url("/"))))
	return p
}

func (p page) evaluate(script string) string {
	p.t.Helper()
	result, err := chromedp.Run(p.browser, chromedp.Evaluate[string]("String("+script+")"))
	testrig.Must(p.t, err)
	return result
}

func (p page) text(id string) string {
	p.t.Helper()
	return p.evaluate(`document.getElementById("` + id + `").innerText`)
}

func (p page) awaitText(id string, parts ...string) {
	p.t.Helper()
	testrig.WaitFor(p.t, fmt.Sprintf("#%s to show %q", id, parts), func() bool {
		text := p.text(id)
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
	})
}

func (p page) awaitMatch(id, pattern string) {
	p.t.Helper()
	testrig.WaitFor(p.t, fmt.Sprintf("#%s to match %q", id, pattern), func() bool { return regexp.MustCompile(pattern).MatchString(p.text(id)) })
}

func (p page) resize(width, height int64) {
	p.t.Helper()
	_, err := chromedp.Call(p.browser, emulation.SetDeviceMetricsOverride,
		emulation.SetDeviceMetricsOverrideParams{Width: width, Height: height, DeviceScaleFactor: 1})
	testrig.Must(p.t, err)
}

// expectAtAGlance requires the first problem to be on the first screen of a phone, with nothing off its side.
func (p page) expectAtAGlance() {
	p.t.Helper()
	p.resize(390, 844)
	for _, script := range []string{
		`document.querySelector("#problems li").getBoundingClientRect().bottom < innerHeight`,
		`[document.documentElement, ...document.querySelectorAll(".card")].every((box) => box.scrollWidth <= box.clientWidth)`,
	} {
		if p.evaluate(script) != "true" {
			p.t.Errorf("on a phone, this is false: %s", script)
		}
	}
}

func TestTheDashboardFollowsAClusterAndShowsKeysAsText(t *testing.T) {
	s := newSite(t)
	c, router := startBusyCluster(t, "-m64", s.flag())
	p := openPage(t, s)
	browser, evaluate, awaitText := p.browser, p.evaluate, p.awaitText
	awaitText("health", "3 of 3 ready")
	awaitText("keys", stats.EscapeKey(hostileKey), c.Nodes[2].Addr, "pinned")
	awaitText("hits", "Hit ratio\n\n100%")
	awaitText("events", stats.EscapeKey(hostileKey)+" is hot")
	testrig.WaitFor(t, "a line on each chart", func() bool {
		return evaluate(`[...document.querySelectorAll(".card:not(.list, .flash)")].every((card) => card.querySelector("polyline"))`) == "true"
	})
	for script, want := range map[string]string{
		`document.title + document.querySelectorAll("main img").length`:                                   "Heatsink0",
		`/flash/i.test(document.body.innerText)`:                                                          "false",
		`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin + "/"))`: "true",
	} {
		if got := evaluate(script); got != want {
			t.Errorf("%s is %s", script, got)
		}
	}

	var backgrounds []string
	for _, scheme := range []string{"light", "dark"} {
		_, err := chromedp.Call(browser, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
		testrig.Must(t, err)
		backgrounds = append(backgrounds, evaluate("getComputedStyle(document.body).backgroundColor"))
	}
	if backgrounds[0] == backgrounds[1] {
		t.Errorf("light and dark are both %s", backgrounds[0])
	}

	c.Nodes[2].Kill()
	awaitText("nodes", "down")
	awaitText("problems", c.Nodes[2].Addr+" is down", "Restart it")
	p.expectAtAGlance()
	awaitText("health", "2 of 3 ready")
	router.Kill()
	awaitText("health", "No answer")
}
