package chaos

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	// The spare is a sixth main node, which comes and goes.
	mainNodes, hotNodes, spareNodes = 5, 2, 1
	repairAfter                     = 3 * time.Second
	elderPlace, sparePlace          = 0, mainNodes + hotNodes
	httpPort                        = ":8211"
)

// A world is a cluster with each node on an island, two routers that follow it, and a
// third in front of those, which has a config to reload.
type world struct {
	*testrig.Cluster
	room         room
	random       *rand.Rand
	history      *history
	islands      []*testrig.Island // by place in Nodes
	names        *testrig.Names
	replacements int
	routers      []*server
	front        *server
	elder        *server // a node that is never ended, so that a leak would show
	configPath   string
	filesDir     string
}

// A server is a process that lasts the whole run.
type server struct {
	*testrig.Server
	http  string
	first usage
}

func newWorld(t *testing.T, room room) *world {
	secretPath := testrig.TempFile(t, "a secret for the test")
	w := &world{room: room, random: testrig.Rand(t), history: newHistory(), configPath: testrig.TempFile(t, ""), filesDir: t.TempDir()}
	w.Cluster = testrig.NewCluster(t, "--cluster-secret-file", secretPath, "--repair-after", repairAfter.String(),
		"--hot-rate=200", "--hot-lease=2s", "--replication-backlog=1m", "--http", httpPort)
	w.names = testrig.NewNames(t)
	for place := range mainNodes + hotNodes + spareNodes {
		w.islands = append(w.islands, testrig.NewIsland(t, place+1))
		w.plan(place)
	}
	// The nodes start in any order, and some find nobody at first.
	for _, place := range w.random.Perm(len(w.Nodes)) {
		w.Restart(w.Nodes[place])
		time.Sleep(time.Duration(w.random.IntN(3)) * 600 * time.Millisecond)
	}
	w.elder = &server{Server: w.Nodes[0].Server, http: w.islands[0].Host + httpPort}
	for _, option := range []string{"--read-from=owner", "--near-cache=100ms"} {
		http := proc.Loopback(testrig.FreePort(t))
		w.routers = append(w.routers, &server{Server: w.StartRouter("--http", http, "--stampede=page:", "--enable-flush-cmd", option), http: http})
	}
	w.writeConfig(t)
	// It never gives up on a write, since the routers behind it might still carry that out.
	w.front = &server{http: proc.Loopback(testrig.FreePort(t))}
	w.front.Server = testrig.StartRouter(t, "--threads=1", "--http", w.front.http, "-f", w.configPath, "-t", fmt.Sprint(testrig.Timeout.Milliseconds()))
	return w
}

// plan gives a place to a node with a name that has not been used, and lists that.
func (w *world) plan(place int) *testrig.Node {
	tier := "main"
	if isHot(place) {
		tier = "hot"
	}
	w.replacements++
	island, name := w.islands[place], fmt.Sprintf("node%d.test", w.replacements)
	w.names.Set(name, island.Host)
	args := []string{"--tier", tier, "--advertise", name}
	if w.room == full && !isHot(place) {
		args = append(args, "-m", fullMegabytes)
	}
	// Most nodes come back from a clean stop with their items, and half keep the larger values on flash.
	files := filepath.Join(w.filesDir, name)
	if w.replacements%4 != 0 {
		args = append(args, "-e", files+".restart")
	}
	if w.replacements%2 == 0 {
		args = append(args, "-o", "ext_item_size=200,ext_item_age=0,ext_wbuf_size=1,ext_path="+files+".flash:16m")
	}
	n := w.Plan(island.Host, island.Launcher, args...)
	if last := len(w.Nodes) - 1; place < last {
		w.Nodes[place] = n
		w.Nodes = w.Nodes[:last]
	}
	return n
}

func isHot(place int) bool { return place >= mainNodes && place < mainNodes+hotNodes }

// writeConfig sends the keys to one router, or deals them to both afresh.
func (w *world) writeConfig(t *testing.T) {
	servers := fmt.Sprintf("%q", w.routers[0].Addr)
	if w.random.IntN(3) > 0 {
		servers += fmt.Sprintf(", %q", w.routers[1].Addr)
	}
	testrig.Must(t, os.WriteFile(w.configPath, fmt.Appendf(nil,
		`{"pools": {"A": {"servers": [%s]}}, "route": {"type": "PoolRoute", "pool": "A", "hash": {"salt": "%d"}}}`,
		servers, w.random.Int()), 0o600))
}
