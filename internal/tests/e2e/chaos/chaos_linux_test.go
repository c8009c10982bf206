package chaos

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

const (
	// lengthVariable is how long the two tests last together. "make chaos" sets it.
	lengthVariable = "HEATSINK_CHAOS"

	churnPerSecond = 20_000
	// A plain test run may have the race detector, and shares the processors with other tests.
	gentleChurnPerSecond = 1200
)

func TestPromisesHoldUnderFaultsInARoomyCache(t *testing.T) { runChaos(t, roomy) }

func TestPromisesHoldUnderFaultsInAFullCache(t *testing.T) {
	if os.Getenv(lengthVariable) == "" {
		t.Skip("it is too long for a plain test run: run make chaos")
	}
	runChaos(t, full)
}

// lengthAndChurn returns how long one test lasts at least, and the rate of its background traffic.
func lengthAndChurn(t *testing.T) (length time.Duration, perSecond int) {
	setting := os.Getenv(lengthVariable)
	if setting == "" {
		return 0, gentleChurnPerSecond
	}
	both, err := time.ParseDuration(setting)
	testrig.Must(t, err)
	return both / 2, churnPerSecond
}

func runChaos(t *testing.T, room room) {
	length, perSecond := lengthAndChurn(t)
	if !testrig.EnterNamespace(t) {
		return
	}
	end := time.Now().Add(length)
	w := newWorld(t, room)
	mix := testrig.Churn(perSecond)
	if room == full {
		w.fill(t)
		mix.Sets = fillersPerSecond
	}

	churn := testrig.StartTraffic(t, w.routers[0].Server, mix)
	w.runRound(t, func() bool { return false }) // even the shortest run has each fault
	isOver := func() bool { return time.Now().After(end) }
	for !t.Failed() && !isOver() {
		w.runRound(t, isOver)
	}
	w.expectTrafficWasServed(t, churn.Stop())

	if room == roomy {
		w.expectNoEvictions(t)
	}
	testrig.AwaitVerified(t, w.elder.Addr)
}

// expectTrafficWasServed fails a cache that forgot or refused everything, which would pass all the other checks.
func (w *world) expectTrafficWasServed(t *testing.T, churn testrig.TrafficReport) {
	tally := w.history.tally
	maxForgotten := tally.Reads / 20
	if w.room == full {
		maxForgotten = tally.Reads / 4
	}
	if tally.Forgotten > maxForgotten || tally.FailedWrites > tally.Writes/20 {
		t.Errorf("too much was lost: %+v", tally)
	}

	refused := 0
	for _, count := range churn.Refusals {
		refused += count
	}
	if refused > churn.Answered/20 {
		t.Errorf("too much of the background traffic was refused: %+v", churn)
	}

	router := w.routers[0].Dial(t)
	for _, stat := range []string{"hot_hits", "promise_waits", "cmd_flush_prefix"} {
		if router.Counter(stat) == 0 {
			t.Errorf("the clients caused no %s", stat)
		}
	}
}

// runRound strikes with each fault once, two or three at a time, unless the run is over first.
func (w *world) runRound(t *testing.T, isOver func() bool) {
	order := w.random.Perm(len(faults))
	for len(order) > 0 && !t.Failed() && !isOver() {
		count := min(2+w.random.IntN(2), len(order))
		w.runEpisode(t, order[:count])
		order = order[count:]

		w.expectConvergence(t)
		violations := w.history.violations()
		for _, violation := range violations[:min(len(violations), 20)] {
			t.Error(violation)
		}
	}
	for _, s := range append([]*server{w.elder, w.front}, w.routers...) {
		s.expectNoGrowth(t)
	}
	t.Logf("so far: %+v", w.history.tally)
}

// runEpisode piles some faults on each other under traffic, and then undoes them in any order.
func (w *world) runEpisode(t *testing.T, chosen []int) {
	w.storeBallast(t)
	defer w.startClients(t)()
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
	testrig.WaitFor(t, "the front router to replay what its servers missed", func() bool {
		for name, value := range front.Stats("servers") {
			if strings.HasSuffix(name, ":missed_writes") && value != "0" {
				return false
			}
		}
		return front.Counter("num_servers_down") == 0
	})
	w.history.noteReplay()
	if mayLose {
		t.Log("those faults may have taken all the replicas of a key")
		w.history.excuseLoss()
	}
	time.Sleep(lossWindow)
}
