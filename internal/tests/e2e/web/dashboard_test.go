package web

import (
	"context"
	"fmt"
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

func TestTheDashboardFollowsAClusterAndShowsKeysAsText(t *testing.T) {
	browser, s := openBrowser(t), newSite(t)
	c, router := startBusyCluster(t, "-m64", s.flag())
	evaluate := func(script string) string {
		t.Helper()
		result, err := chromedp.Run(browser, chromedp.Evaluate[string]("String("+script+")"))
		testrig.Must(t, err)
		return result
	}
	awaitText := func(id string, parts ...string) {
		t.Helper()
		testrig.WaitFor(t, fmt.Sprintf("#%s to show %q", id, parts), func() bool {
			text := evaluate(`document.getElementById("` + id + `").innerText`)
			return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
		})
	}
	testrig.Must(t, chromedp.Do(browser, chromedp.Navigate(s.url("/"))))
	awaitText("health", "3 of 3 ready")
	awaitText("keys", stats.EscapeKey(hostileKey), c.Nodes[2].Addr, "pinned")
	awaitText("hits", "Hit ratio\n\n100%")
	testrig.WaitFor(t, "a line on each chart", func() bool {
		return evaluate(`[...document.querySelectorAll(".card:not(.list)")].every((card) => card.querySelector("polyline"))`) == "true"
	})
	for script, want := range map[string]string{
		`document.title + document.querySelectorAll("main img").length`:                                   "Heatsink0",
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
	awaitText("health", "2 of 3 ready")
	router.Kill()
	awaitText("health", "No answer")
}
