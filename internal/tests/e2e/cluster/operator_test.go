package cluster

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// heatsink runs a subcommand to its end.
func heatsink(t *testing.T, args ...string) (output string, err error) {
	t.Helper()
	p, err := proc.Start(proc.Config{Path: testrig.Binary(t), Args: args, Env: []string{"GORACE=atexit_sleep_ms=0"}})
	testrig.Must(t, err)
	err = p.Wait(testrig.Timeout)
	return p.Output(), err
}

func output(t *testing.T, args ...string) string {
	t.Helper()
	out, err := heatsink(t, args...)
	if err != nil {
		t.Fatalf("heatsink %s: %v\n%s", args, err, out)
	}
	return out
}

func TestStatusShowsEachMemberThroughANodeOrARouter(t *testing.T) {
	t.Parallel()
	w := startWarm(t, "--zone", "north", "--weight", "2")
	held := map[string]int64{}
	for _, n := range w.Nodes {
		held[n.Addr] = n.Dial(t).Counter("curr_items")
	}
	for _, addr := range []string{w.Nodes[1].Addr, w.router.Addr} {
		var status struct {
			Copies  int
			Members []struct {
				Addr, State, Tier, Zone string
				Weight, Items           int64
				Share                   float64
				CaughtUp                float64 `json:"caught_up"`
			}
		}
		out := output(t, "status", addr, "--json")
		testrig.Must(t, json.Unmarshal([]byte(out), &status))
		shares := 0.0
		for _, m := range status.Members {
			shares += m.Share
			isReady := m.State == "ready" && m.CaughtUp == 1
			isAsStarted := m.Tier == "main" && m.Zone == "north" && m.Weight == 2
			holdsItsShare := m.Items == held[m.Addr] && math.Abs(m.Share-float64(m.Items)/keyCount) <= 0.15
			if !isReady || !isAsStarted || !holdsItsShare {
				t.Errorf("%s shows %+v for a node with %d items", addr, m, held[m.Addr])
			}
		}
		if status.Copies != 2 || len(status.Members) != 3 || math.Abs(shares-2) > 0.001 {
			t.Errorf("want three members that share two copies, got %s", out)
		}
	}

	dead, alive := w.Nodes[0], w.Nodes[1]
	dead.Kill()
	w.AwaitReady()
	table := output(t, "status", alive.Addr)
	for _, row := range []string{
		`NODE +STATE +TIER +ZONE +WEIGHT +SHARE +ITEMS +MEMORY +LAG +CAUGHT UP`,
		regexp.QuoteMeta(dead.Addr) + ` +down +main +north +2 +[\d.]+% +- +- +- +-`,
		regexp.QuoteMeta(alive.Addr) + fmt.Sprintf(` +ready +main +north +2 +[\d.]+%% +%d +[\d.]+%% +[\d.]+ ms +100%%`, held[alive.Addr]),
	} {
		if !regexp.MustCompile(`(?m)^` + row + `$`).MatchString(table) {
			t.Errorf("no row like %s in\n%s", row, table)
		}
	}
}

func TestClusterCommandsFailClearlyOnANodeThatIsInNoCluster(t *testing.T) {
	t.Parallel()
	addr := testrig.StartNode(t).Addr
	for reason, args := range map[string][]string{
		"not a cluster node": {"locate", "k", "--join", addr},
	} {
		if out, err := heatsink(t, args...); err == nil || !strings.Contains(out, reason) {
			t.Errorf("heatsink %s: %v, %q; want a failure with %q", args, err, out, reason)
		}
	}
}

func TestLocateNamesTheHoldersOfAKeyWithItsOwnerFirst(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	holders := w.items.awaitCopies(t, w.Cluster, 2)
	for _, key := range w.items.keys()[:6] {
		located := strings.Fields(output(t, "locate", key, "--join", w.Nodes[2].Addr))
		first, second := holders[key][0], holders[key][1]
		if slices.Index(located, first.Addr) > 0 {
			first, second = second, first
		}
		if !slices.Equal(located, []string{first.Addr, second.Addr}) {
			t.Fatalf("%s is on %s and %s, but is located on %s", key, first.Addr, second.Addr, located)
		}
		owner := first.Dial(t)
		before := owner.Counter("get_hits")
		testrig.WaitFor(t, "the router to read "+key+" from "+first.Addr, func() bool {
			fetch(t, w.client, []string{key})
			return owner.Counter("get_hits") > before
		})
	}
}
