package chaos

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func TestPromisesHoldUnderFaults(t *testing.T) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("HEATSINK_CHAOS"), "0"))
	must(t, err)
	if !testrig.EnterNamespace(t) {
		return
	}
	w := newWorld(t)
	for end := time.Now().Add(length); ; {
		w.runRound(t)
		w.expectConvergence(t)
		violations := w.history.violations()
		for _, violation := range violations[:min(len(violations), 20)] {
			t.Error(violation)
		}
		for _, s := range append([]*server{w.elder, w.front}, w.routers...) {
			s.expectNoGrowth(t)
		}
		if t.Logf("so far: %+v", w.history.tally); t.Failed() || time.Now().After(end) {
			break
		}
	}
	// A cache that forgot or refused everything would pass all the other checks.
	if tally := w.history.tally; tally.Forgotten > tally.Reads/20 || tally.FailedWrites > tally.Writes/20 {
		t.Errorf("too much was lost: %+v", tally)
	}
	router := w.routers[0].Dial(t)
	for _, stat := range []string{"hot_hits", "promise_waits"} {
		if router.Counter(stat) == 0 {
			t.Errorf("the traffic caused no %s", stat)
		}
	}
}

// runRound strikes with each fault once, and lets the cluster recover in between.
func (w *world) runRound(t *testing.T) {
	defer w.startTraffic(t)()
	for _, i := range w.random.Perm(len(faults)) {
		time.Sleep(2 * lossWindow) // for writes that no fault excuses
		victim, length := w.random.IntN(mainNodes+hotNodes), w.anyLength()
		t.Logf("%s %s: victim %d, %s", time.Now().Format(time.StampMilli), faults[i].name, victim, length)
		faults[i].strike(w, t, victim, length)
		w.AwaitReady()
	}
	time.Sleep(lossWindow)
}

// expectConvergence waits for all who have a key to have the same value, and for the
// routers to find it.
func (w *world) expectConvergence(t *testing.T) {
	var keys []string
	for i := range writers * keysPerWriter {
		keys = append(keys, keyOf(i%writers, i/writers))
	}
	readAll := func(s *testrig.Server) map[string]string {
		conn, began := s.Dial(t), time.Now()
		defer conn.Close()
		values := textClient{link{conn, t}}.get(keys)
		for key, value := range values {
			w.history.read(key, s.Addr, value, began)
		}
		return values
	}
	var difference string
	defer func() {
		if difference != "" {
			t.Log(difference)
		}
	}()
	testrig.WaitFor(t, "all copies to agree", func() bool {
		difference = ""
		routed, copies := readAll(w.routers[0].Server), map[string]int{}
		for _, node := range w.Running() {
			for key, value := range readAll(node.Server) {
				if copies[key]++; value != routed[key] {
					difference = fmt.Sprintf("%s has %s as %.30q, and the router as %.30q", node.Addr, key, value, routed[key])
				}
			}
		}
		for key, n := range copies {
			if n < 2 {
				difference = key + " has one copy"
			}
		}
		return difference == ""
	})
}

type usage struct{ Goroutines, Descriptors, ResidentMB int }

// expectNoGrowth compares with the end of the first round. The allowances are for
// the spare node's links, and for a heap that the collector has yet to visit.
func (s *server) expectNoGrowth(t *testing.T) {
	response, err := http.Get("http://" + s.http + "/metrics")
	must(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	must(t, err)
	metric := func(name string) int {
		_, rest, _ := strings.Cut(string(metrics), "\nheatsink_"+name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(line, 64)
		must(t, err)
		return int(value)
	}
	now := usage{metric("go_goroutines"), metric("process_open_fds"), metric("process_resident_memory_bytes") >> 20}
	s.first = cmp.Or(s.first, now)
	t.Logf("%s uses %+v", s.Addr, now)
	if now.Goroutines > s.first.Goroutines+20 || now.Descriptors > s.first.Descriptors+10 || now.ResidentMB > s.first.ResidentMB+32 {
		t.Errorf("%s has grown from %+v to %+v", s.Addr, s.first, now)
	}
}
