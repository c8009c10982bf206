package engine

import (
	"testing"
	"time"
)

func TestTheDurationsAreInOrder(t *testing.T) {
	// These are set outside the engine: by the router's default, and by the promise in docs/cluster.md.
	const (
		routerTimeout = 250 * time.Millisecond
		promisedUndo  = time.Second
	)
	for _, pair := range []struct {
		so              string
		shorter, longer time.Duration
	}{
		{"a tick that is on time is not missed", TickInterval, missedTick},
		{"a node can be short of CPU without being frozen", missedTick, stallLimit},
		{"a node notices any stall for which a router passed it over", stallLimit, routerTimeout},
		{"a stall can be noticed and yet lose nothing", stallLimit, shortAbsence},
		{"an absence can need a witness without putting every range in doubt", shortAbsence, tooShortToStandIn},

		{"held requests outlast the wait for a silent peer", servingPatience, maxHold},
		{"a router does not give up on a request that is held", maxHold, routerTimeout},
		{"clients wait less for a silent peer than fills do", servingPatience, workingPatience},
		{"fills wait less for a silent peer than a joining node does", workingPatience, joiningPatience},
		{"a node that wakes alone ends its pause before its peers are told", LonePause, maxWaking},

		{"a death undoes less than is promised", reportInterval + reportDelay, promisedUndo},
		{"a batch that gathers does not count as lag", maxGather, reportLag},
		{"a write is sent before it is reported", maxGather + TickInterval, reportDelay},
		{"a change that is merely in flight meets the tombstone of its key", reportInterval + reportDelay, tombstoneSeconds * time.Second},
		{"waiting for the disk does not put a peer behind", maxDiskWait, reportLag},
		{"a flush outlasts the changes that are in flight", reportInterval + reportDelay, minFlushRefusal},

		{"a run that was last seen running is waited for longer", waitForDeparted, waitForRunning},
		{"gossip can bring in a running member before it is written off", gossipSpread, waitForRunning},
		{"a ring can become calm before a gain is forced", ringCalm + 4*maxDecisionPause, maxGainDelay},
	} {
		if pair.shorter >= pair.longer {
			t.Errorf("%s must be under %s, so that %s", pair.shorter, pair.longer, pair.so)
		}
	}
}
