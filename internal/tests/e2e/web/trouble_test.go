package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
	"github.com/chromedp/chromedp"

	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// These tests are about what the tools say in trouble.

// keepAsking repeats a request until stop, or the end of the test. Failures are what the test is about.
func keepAsking(t *testing.T, server *testrig.Server, request func(client *memcache.Client, i int)) (stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	var asking sync.WaitGroup
	t.Cleanup(asking.Wait)
	asking.Go(func() {
		client := memcache.New(server.Addr)
		defer client.Close()
		for i := 0; ctx.Err() == nil; i++ {
			request(client, i)
			time.Sleep(time.Millisecond)
		}
	})
	return func() {
		cancel()
		asking.Wait()
	}
}

// status returns what heatsink status prints, and its exit status.
func status(t *testing.T, args ...string) (text string, exit int) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testrig.Binary(t), append([]string{"status"}, args...)...).CombinedOutput()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		return string(out), failed.ExitCode()
	}
	testrig.Must(t, err)
	return string(out), 0
}

// awaitProblem waits until status matches a pattern, and then checks its exit status.
func awaitProblem(t *testing.T, addr, pattern string, wantExit int) (text string) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("status printed:\n%s", text)
		}
	}()
	exit := 0
	testrig.WaitFor(t, "status to say "+pattern, func() bool {
		text, exit = status(t, addr)
		return regexp.MustCompile(pattern).MatchString(text)
	})
	if exit != wantExit {
		t.Errorf("status ended with %d, want %d", exit, wantExit)
	}
	return text
}

func top(t *testing.T, addr string) (overview survey.Overview) {
	t.Helper()
	testrig.Must(t, json.Unmarshal([]byte(testrig.Run(t, "", testrig.Binary(t), "top", addr, "--json")), &overview))
	return overview
}

func TestHeadlinesAreWhatClientsGetWhenOneOfTwoServersIsDead(t *testing.T) {
	const keys = 50
	s, alive, dead := newSite(t), testrig.StartNode(t), testrig.StartNode(t)
	router := testrig.StartRouter(t, s.flag(), "--servers", alive.Addr+"=a,"+dead.Addr+"=b")
	c := router.Dial(t)
	for i := range keys {
		c.Exchange(fmt.Sprintf("set k%d 0 0 1\r\nv\r\n", i), "STORED\r\n")
	}
	want := float64(alive.Dial(t).Counter("curr_items")) / keys
	dead.Kill()
	var all []string
	for i := range keys {
		all = append(all, fmt.Sprint("k", i))
	}
	keepAsking(t, router, func(client *memcache.Client, _ int) { _, _ = client.GetMulti(all) })

	awaitProblem(t, router.Addr, `^CRITICAL +The server `+dead.Addr+` is down .*\n +Since \d\d:.*Restart it(?s:.*)of requests to the router fail`, 0)
	overview := top(t, router.Addr)
	traffic := overview.Traffic
	if hits := *traffic.HitRatio; hits < want-0.05 || hits > want+0.05 {
		t.Errorf("top shows %.2f hits, and clients get %.2f", hits, want)
	}
	if failing := traffic.ErrorsPerSecond / traffic.RequestsPerSecond; failing < 0.95-want || failing > 1.05-want {
		t.Errorf("top shows %.2f of requests failing, and %.2f do", failing, 1-want)
	}
	if len(overview.Problems) == 0 || overview.Problems[0].Subject != dead.Addr {
		t.Errorf("top's problems are %+v", overview.Problems)
	}

	p := openPage(t, s)
	p.awaitMatch("hits", fmt.Sprintf(`Hit ratio\s+(%.0f|%.0f)(\.\d)?%%`, 100*want-1, 100*want))
	p.awaitText("errors", "of requests")
	p.awaitText("problems", dead.Addr+" is down")
	p.expectAtAGlance()
}

func TestErrorsAndEvictionsAreShown(t *testing.T) {
	s := newSite(t)
	node := testrig.StartNode(t, s.flag(), "-m", "2", "-I", "100k")
	fits, tooLarge := make([]byte, 50_000), make([]byte, 110_000)
	keepAsking(t, node, func(client *memcache.Client, i int) {
		_ = client.Set(&memcache.Item{Key: strconv.Itoa(i), Value: fits})
		_ = client.Set(&memcache.Item{Key: "large", Value: tooLarge})
	})
	p := openPage(t, s)
	p.awaitMatch("errors", `(49|50|51)(\.\d)?% of requests`)
	p.awaitMatch("evictions", `[1-9]\d*\s+last used .* ago`)
	p.awaitText("problems", "object too large", "raise -I", "The cache is full", "raise -m")
	p.expectAtAGlance()
	if text := testrig.Run(t, "", testrig.Binary(t), "top", node.Addr); !regexp.MustCompile(`^CRITICAL(?s:.*)errors [1-9](?s:.*) [1-9]\d* evictions/s`).MatchString(text) {
		t.Errorf("top printed\n%s", text)
	}
}

func TestAPageThatIsOpenedAfterAnIncidentShowsIt(t *testing.T) {
	for _, host := range []string{"router", "node"} {
		t.Run(host, func(t *testing.T) {
			sites := map[string]*site{"router": newSite(t), "node": newSite(t)}
			c := testrig.NewCluster(t, "-I", "1k", "--repair-after", "1s")
			c.Add(sites["node"].flag())
			c.Add()
			c.Add()
			router := c.StartRouter(sites["router"].flag(), "--enable-flush-cmd")
			victim, s := c.Nodes[2], sites[host]
			// The errors are at the router, or at a node other than the one that shows them.
			failing := map[string]*testrig.Server{"router": router, "node": c.Nodes[1].Server}[host]
			stop := keepAsking(t, failing, func(client *memcache.Client, _ int) {
				_ = client.Set(&memcache.Item{Key: "k", Value: make([]byte, 2000)})
			})
			awaitProblem(t, failing.Addr, "of requests to .* fail", 0)
			stop()
			victim.Kill()
			awaitProblem(t, router.Addr, "the others have taken over", 0)
			c.Restart(victim)
			c.AwaitReady()
			router.Dial(t).Exchange("flush_all\r\n", "OK\r\n")

			p := openPage(t, s)
			p.awaitText("events", victim.Addr+" is down", "copies are being remade", victim.Addr+" has restarted", "flush_all")
			p.awaitMatch("errors", `^Errors a second\s+0\s`)
			testrig.WaitFor(t, "the errors to show on hover", func() bool {
				return p.evaluate(`(() => {
					const plot = document.querySelector("#errors .plot"), box = plot.getBoundingClientRect();
					for (let x = box.left; x <= box.right; x++) {
						plot.dispatchEvent(new PointerEvent("pointermove", { clientX: x }));
						if (/:\d\d\s+[1-9]/.test(plot.querySelector(".tip").innerText)) return true;
					}
				})()`) == "true"
			})
			testrig.Must(t, chromedp.Do(p.browser, chromedp.Click(chromedp.CSS(`button[value="1h"]`))))
			p.awaitText("errors", "60 min ago")
		})
	}
}

func TestASeedThatNeverAnswersIsAProblem(t *testing.T) {
	seed := testrig.StartCluster(t, 1).Nodes[0]
	clusterPort := "127.0.0.1:" + seed.Dial(t).Ask("cluster port\r\n")
	typo := proc.Loopback(testrig.FreePort(t))
	for join, want := range map[string]string{
		typo:        `The seed ` + typo + ` has never answered .*refused.*\n.*Check --join`,
		clusterPort: `cannot join through ` + clusterPort + `, which is a cluster port`,
	} {
		node := testrig.StartNode(t, "--join", join)
		awaitProblem(t, node.Addr, `^WARNING .*`+want+`(?s:.*)100.0% of keys have only one copy`, 0)
		testrig.WaitFor(t, "a warning in the log", func() bool { return strings.Contains(node.Output(), "WARN a seed has never answered") })
	}
}

func TestARefusedNodeAndItsClusterBothSayWhy(t *testing.T) {
	for name, c := range map[string]struct{ flag, reason string }{
		"copies": {"--copies=3", `disagree on --copies.*\n.*the same --copies`},
		"secret": {"--cluster-secret-file=" + testrig.TempFile(t, "another secret, and a long one"), `different cluster secrets.*\n.*--cluster-secret-file`},
	} {
		t.Run(name, func(t *testing.T) {
			s, seed := newSite(t), testrig.StartCluster(t, 2).Nodes[0]
			odd := testrig.StartNode(t, "--join", seed.Addr, c.flag, s.flag())
			if text := awaitProblem(t, odd.Addr, `^CRITICAL +`+odd.Addr+` is refused by .*`+c.reason, 1); regexp.MustCompile(`(?m) 100%$`).MatchString(text) {
				t.Errorf("it passes for caught up:\n%s", text)
			}
			awaitProblem(t, seed.Addr, `^WARNING +The cluster refuses .*`+c.reason, 0)
			p := openPage(t, s)
			p.awaitText("problems", "is refused by")
			p.expectAtAGlance()
		})
	}
}

func TestARouterThatReachesNobodyCannotServe(t *testing.T) {
	nobody := proc.Loopback(testrig.FreePort(t))
	router := testrig.StartRouter(t, "--join", nobody)
	awaitProblem(t, router.Addr, `^CRITICAL +The router reaches no node .*`+nobody+`(?s:.*)the cache cannot serve`, 1)
	if text, exit := status(t, router.Addr, "--json"); exit != 1 || !strings.HasPrefix(text, `{"problems":[{"kind":"no_feed"`) {
		t.Errorf("with --json, status ended with %d and printed %s", exit, text)
	}
}

func TestARouterIsNotReadyUntilAServerHasAnswered(t *testing.T) {
	s, port := newSite(t), testrig.FreePort(t)
	addr := proc.Loopback(port)
	router := testrig.StartRouter(t, s.flag(), "--servers", addr)
	s.expect("GET /readyz", "", 503, "not ready")
	awaitProblem(t, router.Addr, `^CRITICAL +The server `+addr+` is down .*refused(?s:.*)`+addr+` +down`, 1)

	testrig.Start(t, proc.Config{Path: testrig.Binary(t), Addr: addr, Args: []string{"-p", strconv.Itoa(port)}})
	awaitProblem(t, router.Addr, `^No problems`, 0)
	s.expect("GET /readyz", "", 200, "ready")
	if router.Dial(t).Counter("cmd_get") != 0 {
		t.Error("it took a client's traffic to find that out")
	}
}

func TestAHealthyClusterHasNoProblemsUntilItsNodesDiffer(t *testing.T) {
	c := testrig.StartCluster(t, 2)
	router := c.StartRouter()
	keepAsking(t, router, func(client *memcache.Client, _ int) {
		_, _ = client.Get("quiet")
		time.Sleep(500 * time.Millisecond)
	})
	_, port, _ := strings.Cut(router.Addr, ":")
	awaitProblem(t, port, `^No problems`, 0)
	if hot := top(t, router.Addr).HotKeys; len(hot) > 0 {
		t.Errorf("a key that is read twice a second is hot: %+v", hot)
	}

	odd := c.Add("-I", "2m", "-c", "20")
	c.AwaitReady()
	awaitProblem(t, port, `Nodes differ in -I: 1m on 2 nodes, 2m on `+odd.Addr, 0)
	var crowd []*testrig.Conn
	for range 30 {
		crowd = append(crowd, odd.Dial(t))
	}
	crowd[len(crowd)-1].Expect("ERROR Too many open connections\r\n")
	for _, client := range slices.Backward(crowd) {
		client.Close()
	}
	awaitProblem(t, port, odd.Addr+` is refusing new clients.*\n.*Raise -c`, 0)
}

func TestAServerThatRefusesClientsSaysSoMeanwhile(t *testing.T) {
	testrig.Long(t)
	s := newSite(t)
	node := testrig.StartOnFreePort(t, testrig.Binary(t), "-c", "8", "--http", s.addr)
	router := testrig.StartOnFreePort(t, testrig.Binary(t), "router", "--servers", node.Addr)
	awaitProblem(t, node.Addr, "^No problems", 0)
	awaitProblem(t, router.Addr, "^No problems", 0)
	testrig.WaitFor(t, "the dashboard to tell of the refusals", func() bool {
		node.Dial(t)
		code, body := s.do("GET /overview", "")
		return code == 200 && strings.Contains(body, "is refusing new clients")
	})
	node.Dial(t) // This takes the place of any connection that has ended meanwhile.
	awaitProblem(t, node.Addr, "is refusing new clients. Raise -c", 1)
}

func TestErrorsThatHaveStoppedAreNoLongerCritical(t *testing.T) {
	testrig.Long(t)
	node := testrig.StartOnFreePort(t, testrig.Binary(t))
	c := node.Dial(t)
	testrig.WaitFor(t, "status to tell of the errors", func() bool {
		c.Ask("set k 0 0 1\r\nv\r\n")
		c.Ask("incr k 1\r\n")
		text, _ := status(t, node.Addr)
		return strings.HasPrefix(text, "CRITICAL")
	})
	awaitProblem(t, node.Addr, `^WARNING .* has not happened since`, 0)
}

func TestAServerThatWantsALoginIsBlamedOnWhoeverLacksIt(t *testing.T) {
	testrig.Long(t)
	passwords := testrig.TempFile(t, "user:secret\n")
	node := testrig.StartOnFreePort(t, testrig.Binary(t), "-Y", passwords)
	without := testrig.StartOnFreePort(t, testrig.Binary(t), "router", "--servers", node.Addr)
	awaitProblem(t, without.Addr, "Give the router a --server-auth-file", 1)
	with := testrig.StartOnFreePort(t, testrig.Binary(t), "router", "--servers", node.Addr, "--server-auth-file", passwords)
	awaitProblem(t, with.Addr, "Give this command a --server-auth-file", 0)
}

func TestANodeThatWasToldToStopIsNoEmergencyAndDeadOnesAreNotReady(t *testing.T) {
	testrig.Long(t)
	c := testrig.StartCluster(t, 3, "--repair-after", "8s")
	router := c.StartRouter()
	testrig.Must(t, c.Nodes[2].Signal(syscall.SIGTERM))
	awaitProblem(t, router.Addr, `^WARNING +`+c.Nodes[2].Addr+` was told to stop`, 0)
	awaitProblem(t, router.Addr, `^No problems`, 0)

	c.Nodes[0].Kill()
	c.Nodes[1].Kill()
	text := awaitProblem(t, router.Addr, `^CRITICAL +The router reaches no node`, 1)
	if strings.Contains(text, " ready ") {
		t.Errorf("a dead node is listed as ready:\n%s", text)
	}
}
