package web

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// These values take about a quarter of a node's flash file, which is more than its write buffer keeps.
const (
	flashKeys       = 800
	flashValueBytes = 20_000
)

// A flashNode moves every large value to its file at once.
type flashNode struct {
	*testrig.Server
	path string
}

func startWithFlash(t *testing.T, flags ...string) flashNode {
	t.Helper()
	path := filepath.Join(t.TempDir(), "flash")
	flags = append(flags, "-m", "64", "-o", "ext_path="+path+":64m,ext_item_age=0")
	return flashNode{testrig.StartNode(t, flags...), path}
}

// fill stores values, and waits until they have left memory.
func (n flashNode) fill(t *testing.T) {
	t.Helper()
	c := n.Dial(t)
	value := strings.Repeat("v", flashValueBytes)
	for i := range flashKeys {
		c.Exchange(fmt.Sprintf("set %d 0 0 %d\r\n%s\r\n", i, len(value), value), "STORED\r\n")
	}
	testrig.WaitFor(t, "the values to reach flash", func() bool { return c.Counter("extstore_objects_used") == flashKeys })
}

// keepReading reads the keys without marking them as used, so that their values stay on flash.
func keepReading(t *testing.T, server *testrig.Server) {
	t.Helper()
	c := server.Dial(t)
	replies := bufio.NewReader(c)
	keepAsking(t, server, func(_ *memcache.Client, i int) {
		// A failure shows as a lack of traffic.
		_, _ = fmt.Fprintf(c, "mg %d v u\r\n", i%flashKeys)
		header, _ := replies.ReadString('\n')
		if strings.HasPrefix(header, "VA ") {
			_, _ = replies.Discard(flashValueBytes + len("\r\n"))
		}
	})
}

// keepFailing makes the disk lose whatever is written to it, while a client writes and reads.
func (n flashNode) keepFailing(t *testing.T) {
	t.Helper()
	value := make([]byte, flashValueBytes)
	keepAsking(t, n.Server, func(client *memcache.Client, i int) {
		_ = os.Truncate(n.path, 0)
		key := strconv.Itoa(i % flashKeys)
		if _, err := client.Get(key); err != nil {
			_ = client.Set(&memcache.Item{Key: key, Value: value})
		}
	})
}

func TestTheDashboardShowsFlashAndAFailingFile(t *testing.T) {
	nodeSite, routerSite := newSite(t), newSite(t)
	node := startWithFlash(t, nodeSite.flag())
	router := testrig.StartRouter(t, routerSite.flag(), "--servers", node.Addr)
	node.fill(t)
	keepReading(t, router)

	p := openPage(t, nodeSite)
	p.resize(1280, 900)
	p.awaitMatch("flash", `15\.\d MB\s+of 64 MB`)
	p.awaitMatch("nodes", `15\.\d MB of 64 MB`)
	p.awaitMatch("flash-hits", `(9\d|100)(\.\d)?%`)
	p.awaitMatch("flash-traffic", `[KM]B\s+read`)
	testrig.WaitFor(t, "a line on each chart of flash", func() bool {
		return p.evaluate(`[...document.querySelectorAll(".card.flash")].every((card) => card.querySelector("polyline"))`) == "true"
	})
	for _, s := range []*site{nodeSite, routerSite} {
		testrig.WaitFor(t, "reads of flash in the history at "+s.addr, func() bool { return hasChartedFlash(s) })
	}

	node.keepFailing(t)
	p.awaitText("problems", "The flash file "+node.path+" of "+node.Addr+" is failing", "Check the disk")
	p.awaitMatch("flash-misses", `second\s+[1-9]`)
	p.expectAtAGlance()
	p.awaitMatch("nodes", `\d%`)
}

// hasChartedFlash reports whether the history has a step in which most hits came from flash.
func hasChartedFlash(s *site) bool {
	var charts survey.Charts
	_, answer := s.do("GET /history?span=5m", "")
	testrig.Must(s.t, json.Unmarshal([]byte(answer), &charts))
	return slices.ContainsFunc(charts.Points, func(p survey.ChartPoint) bool {
		hasHits := p.Flash != nil && p.Flash.HitShare != nil
		return hasHits && *p.Flash.HitShare > 0.5 && p.Flash.ReadBytesPerSecond > 0 && p.FlashBytes > 0
	})
}

func TestStatusTopAndMetricsShowFlashAndAFailingFile(t *testing.T) {
	s := newSite(t)
	node, plain := startWithFlash(t, s.flag()), testrig.StartNode(t)
	router := testrig.StartRouter(t, "--servers", node.Addr+","+plain.Addr)
	node.fill(t)
	keepReading(t, node.Server)

	awaitProblem(t, router.Addr, `^No problems(?s:.*)MEMORY +FLASH\n(?s:.*)`+node.Addr+` +up +800 +\S+% +2\d\.\d%\n`, 0)
	awaitProblem(t, router.Addr, plain.Addr+` +up +0 +\S+% +-\n`, 0)
	var overview survey.Overview
	text, _ := status(t, node.Addr, "--json")
	testrig.Must(t, json.Unmarshal([]byte(text), &overview))
	if use := overview.Members[0].Flash; use == nil || use.Bytes < flashKeys*flashValueBytes || use.LimitBytes != 64<<20 {
		t.Errorf("status --json printed %s", text)
	}
	page := testrig.Run(t, "", testrig.Binary(t), "top", node.Addr)
	if !regexp.MustCompile(`flash: (9\d|100)\.\d% of hits +misses 0/s(?s:.*)MEMORY +FLASH +LAG`).MatchString(page) {
		t.Errorf("top printed\n%s", page)
	}
	for _, args := range [][]string{{"status"}, {"status", "--json"}, {"top", "--interval=50ms"}, {"top", "--interval=50ms", "--json"}} {
		text := testrig.Run(t, "", testrig.Binary(t), append(args, plain.Addr)...)
		if strings.Contains(strings.ToLower(text), "flash") {
			t.Errorf("for a node without flash, %s printed %s", args, text)
		}
	}

	node.keepFailing(t)
	awaitProblem(t, router.Addr, `^CRITICAL +The flash file `+regexp.QuoteMeta(node.path)+` of `+node.Addr+` is failing.*\n.*Check the disk`, 0)
	for _, metric := range []string{`reads_total{result="hit"}`, `reads_total{result="miss"}`, `errors_total{cause="io"}`, `io_bytes_total{direction="read"}`} {
		isAboveZero := regexp.MustCompile(`\nheatsink_flash_` + regexp.QuoteMeta(metric) + ` [1-9]`)
		testrig.WaitFor(t, metric+" to rise", func() bool {
			_, metrics := s.do("GET /metrics", "")
			return isAboveZero.MatchString(metrics)
		})
	}
}
