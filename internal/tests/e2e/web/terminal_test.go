package web

import (
	"encoding/json"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTopAndTheLogShowAHostileKeyAsText(t *testing.T) {
	c, router := startBusyCluster(t, "-m64", "-vv")
	var page string
	testrig.WaitFor(t, "top to show the key's copy", func() bool {
		page = testrig.Run(t, "", testrig.Binary(t), "top", router.Addr, "--interval=200ms")
		return regexp.MustCompile(`(?m)^<img/src=x.* [1-9]\d* .*` + regexp.QuoteMeta(c.Nodes[2].Addr)).MatchString(page)
	})
	if log := router.Output(); strings.Contains(page+log, "\x1b") || !strings.Contains(log, "onerror") {
		t.Errorf("top printed %q, and the log has %s", page, testrig.Abbreviate(log))
	}

	var overview survey.Overview
	testrig.Must(t, json.Unmarshal([]byte(testrig.Run(t, "", testrig.Binary(t), "top", c.Nodes[0].Addr, "--json")), &overview))
	if len(overview.Members) != 3 || overview.Traffic.RequestsPerSecond == 0 || len(overview.HotKeys) != 1 {
		t.Errorf("got %+v", overview)
	}
}

func TestTopShowsARouterOverStockMemcached(t *testing.T) {
	stock := testrig.StartMemcached(t)
	router := testrig.StartRouter(t, "--servers", stock.Addr)
	if page := testrig.Run(t, "", testrig.Binary(t), "top", router.Addr, "--interval=50ms"); !regexp.MustCompile(stock.Addr + ` +up .* 0\.0%`).MatchString(page) {
		t.Errorf("got\n%s", page)
	}
}

func TestTheDemoStagesWhatIsTypedAndLeavesNothingBehind(t *testing.T) {
	s, port := newSite(t), strconv.Itoa(testrig.FreePort(t))
	_, httpPort, _ := strings.Cut(s.addr, ":")
	// The race detector would leave too little of the machine for the demo's traffic.
	demo := testrig.Start(t, proc.Config{Path: "bash", Addr: s.addr, Args: []string{
		"-c", `exec "$0" demo --manual -p "$1" --http-port "$2" <<< $'crowd\nkill'`, testrig.PlainBinary(t), port, httpPort,
	}})
	for _, news := range []string{"http://" + s.addr, "has copies on", "is down"} {
		testrig.WaitFor(t, "the demo to say "+news, func() bool { return strings.Contains(demo.Output(), news) })
	}
	var overview survey.Overview
	_, answer := s.do("GET /overview", "")
	testrig.Must(t, json.Unmarshal([]byte(answer), &overview))
	testrig.Must(t, demo.Signal(os.Interrupt))
	testrig.Must(t, demo.Wait(testrig.Timeout))
	for _, m := range append(overview.Members, survey.Member{Addr: s.addr}) {
		if conn, err := net.Dial("tcp", m.Addr); err == nil {
			t.Errorf("%s still listens: %v", m.Addr, conn.Close())
		}
	}
}
