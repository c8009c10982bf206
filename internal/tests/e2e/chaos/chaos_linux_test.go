package chaos

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func TestPromisesHoldUnderFaults(t *testing.T) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("HEATSINK_CHAOS"), "0"))
	testrig.Must(t, err)
	if !testrig.EnterNamespace(t) {
		return
	}
	w := newWorld(t)
	for end := time.Now().Add(length); ; {
		w.runRound(t)
		for _, s := range append([]*server{w.elder, w.front}, w.routers...) {
			s.expectNoGrowth(t)
		}
		t.Logf("so far: %+v", w.history.tally)
		if t.Failed() || time.Now().After(end) {
			break
		}
	}
	// A cache that forgot or refused everything would pass all the other checks.
	if tally := w.history.tally; tally.Forgotten > tally.Reads/20 || tally.FailedWrites > tally.Writes/20 {
		t.Errorf("too much was lost: %+v", tally)
	}
	router := w.routers[0].Dial(t)
	for _, stat := range []string{"hot_hits", "promise_waits", "cmd_flush_prefix"} {
		if router.Counter(stat) == 0 {
			t.Errorf("the traffic caused no %s", stat)
		}
	}
}

// runRound strikes with each fault once, two or three at a time.
func (w *world) runRound(t *testing.T) {
	order := w.random.Perm(len(faults))
	for len(order) > 0 && !t.Failed() {
		count := min(2+w.random.IntN(2), len(order))
		w.runEpisode(t, order[:count])
		order = order[count:]

		w.expectConvergence(t)
		violations := w.history.violations()
		for _, violation := range violations[:min(len(violations), 20)] {
			t.Error(violation)
		}
	}
}

// runEpisode piles some faults on each other under traffic, and then undoes them in any order.
func (w *world) runEpisode(t *testing.T, chosen []int) {
	w.storeBallast(t)
	defer w.startTraffic(t)()
	time.Sleep(2 * lossWindow) // for writes that no fault excuses

	var undos []func()
	struck := map[int]bool{}
	nodesOut, mayLose := 0, false
	for _, i := range chosen {
		f := faults[i]
		place := w.chooseVictim(f, struck)
		if f.outage != noOutage && !isHot(place) {
			nodesOut++
			mayLose = mayLose || f.outage == sudden && nodesOut >= copies
		}
		t.Logf("%s %s: %s", time.Now().Format(time.StampMilli), f.name, w.Nodes[place].Name())
		undo := f.strike(w, t, place)
		undos = append(undos, func() {
			t.Logf("%s the end of %s", time.Now().Format(time.StampMilli), f.name)
			undo()
		})
		time.Sleep(w.anyLength() / 2)
	}
	for _, i := range w.random.Perm(len(undos)) {
		undos[i]()
		time.Sleep(w.anyLength() / 4)
	}
	w.AwaitReady()
	front := w.front.Dial(t)
	defer front.Close()
	testrig.WaitFor(t, "the front router to replay what its servers missed", func() bool { return front.Counter("num_servers_down") == 0 })
	w.history.noteReplay()
	if mayLose {
		t.Log("those faults may have taken all the replicas of a key")
		w.history.excuseLoss()
	}
	time.Sleep(lossWindow)
}

// storeBallast sets the keys that no client changes, if they may be missing. Unlike the
// clients' keys, they are not written again in time to cover up a loss.
func (w *world) storeBallast(t *testing.T) {
	conn := w.routers[0].Dial(t)
	defer conn.Close()
	for _, key := range ballastKeys() {
		if w.history.fateOf(key) != mustBeKept {
			w.history.write(key, false, func(value string) bool { return textClient{link{conn, t}}.set(key, value) })
		}
	}
}

func ballastKeys() (keys []string) {
	for i := range 500 {
		keys = append(keys, fmt.Sprint("ballast:", i))
	}
	return keys
}

// expectConvergence waits for each key to be on enough nodes, with one value, and for the
// routers to find that.
func (w *world) expectConvergence(t *testing.T) {
	keys := ballastKeys()
	for i := range writers * keysPerWriter {
		keys = append(keys, keyOf(i%writers, i/writers))
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return w.history.fateOf(key) == mayDiffer })
	var difference string
	defer func() {
		if difference != "" {
			t.Log(difference)
		}
	}()
	testrig.WaitFor(t, "all replicas to agree, with nothing lost", func() bool {
		difference = w.findDifference(t, keys)
		return difference == ""
	})
}

func (w *world) findDifference(t *testing.T, keys []string) string {
	readAll := func(s *testrig.Server) map[string]string {
		conn, began := s.Dial(t), time.Now()
		defer conn.Close()
		values := textClient{link{conn, t}}.get(keys)
		for key, value := range values {
			w.history.read(key, s.Addr, value, began)
		}
		return values
	}
	routed, replicas := readAll(w.routers[0].Server), map[string]map[string]string{}
	for _, key := range keys {
		replicas[key] = map[string]string{}
	}
	for _, node := range w.Running() {
		for key, value := range readAll(node.Server) {
			replicas[key][node.Name()] = value
		}
	}
	var differences []string
	for _, key := range keys {
		values := slices.Collect(maps.Values(replicas[key]))
		mustBeThere := w.history.fateOf(key) == mustBeKept || len(values) > 0
		differs := slices.ContainsFunc(values, func(value string) bool { return value != routed[key] })
		if differs || mustBeThere && len(values) < copies {
			differences = append(differences, fmt.Sprintf("%s is %.20q at the router, and %.20q on the nodes", key, routed[key], replicas[key]))
		}
	}
	return strings.Join(differences[:min(len(differences), 20)], "\n")
}

type usage struct{ Goroutines, Descriptors, ResidentMB int }

// expectNoGrowth compares with the end of the first round. The allowances are for
// the spare node's links, and for a heap that the collector has yet to visit.
func (s *server) expectNoGrowth(t *testing.T) {
	now := s.usageAtRest(t)
	s.first = cmp.Or(s.first, now)
	t.Logf("%s uses %+v", s.Addr, now)
	if now.Goroutines > s.first.Goroutines+20 || now.Descriptors > s.first.Descriptors+10 || now.ResidentMB > s.first.ResidentMB+32 {
		t.Errorf("%s has grown from %+v to %+v", s.Addr, s.first, now)
	}
}

// usageAtRest takes the lower of two readings. A router that is asking its servers for their stats
// has a connection to each for a moment, where a leak would last.
func (s *server) usageAtRest(t *testing.T) usage {
	first := s.usage(t)
	time.Sleep(300 * time.Millisecond)
	second := s.usage(t)
	return usage{min(first.Goroutines, second.Goroutines), min(first.Descriptors, second.Descriptors), min(first.ResidentMB, second.ResidentMB)}
}

func (s *server) usage(t *testing.T) usage {
	response, err := http.Get("http://" + s.http + "/metrics")
	testrig.Must(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	testrig.Must(t, err)
	metric := func(name string) int {
		_, rest, _ := strings.Cut(string(metrics), "\nheatsink_"+name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(line, 64)
		testrig.Must(t, err)
		return int(value)
	}
	return usage{metric("go_goroutines"), metric("process_open_fds"), metric("process_resident_memory_bytes") >> 20}
}
