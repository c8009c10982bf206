package chaos

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A fault strikes the node at a place in Nodes, and lasts until it is undone.
type fault struct {
	name    string
	victims victims
	outage  outage
	strike  func(w *world, t *testing.T, place int) (undo func())
}

// victims says which nodes a fault may strike.
type victims uint8

const (
	anyNode     victims = iota
	mortalNodes         // all but the elder
	theSpare
)

// An outage is how a fault takes a node's replicas out of reach.
type outage uint8

const (
	noOutage  outage = iota
	announced        // the node first hands over what it alone has
	sudden
)

var faults = []fault{
	{name: "kill", victims: mortalNodes, outage: sudden, strike: (*world).kill},
	{name: "SIGTERM", victims: mortalNodes, outage: announced, strike: (*world).stop},
	{name: "quick restart", victims: mortalNodes, outage: announced, strike: (*world).restart},
	{name: "replacement", victims: mortalNodes, outage: announced, strike: (*world).replace},
	{name: "change of address", victims: mortalNodes, outage: announced, strike: (*world).move},
	{name: "resize", victims: theSpare, outage: announced, strike: (*world).resize},
	{name: "freeze", outage: sudden, strike: (*world).freeze},
	{name: "partition", outage: sudden, strike: (*world).cutOff},
	{name: "packet loss", outage: sudden, strike: (*world).dropPackets},
	{name: "frozen router", strike: (*world).freezeRouter},
	{name: "reload", strike: (*world).reload},
}

// chooseVictim returns a place that has not been struck in this episode.
func (w *world) chooseVictim(f fault, struck map[int]bool) int {
	place := sparePlace
	if f.victims != theSpare {
		isSpared := func(place int) bool { return struck[place] || f.victims == mortalNodes && place == elderPlace }
		for place = w.random.IntN(sparePlace); isSpared(place); {
			place = w.random.IntN(sparePlace)
		}
	}
	struck[place] = true
	return place
}

func (w *world) kill(_ *testing.T, place int) (undo func()) {
	w.endangering(w.Nodes[place].Kill)
	return func() { w.Restart(w.Nodes[place]) }
}

func (w *world) stop(t *testing.T, place int) (undo func()) {
	testrig.Must(t, w.Nodes[place].Stop())
	return func() { w.Restart(w.Nodes[place]) }
}

func (w *world) restart(t *testing.T, place int) (undo func()) {
	w.stop(t, place)()
	return func() {}
}

// replace has a node with another name, and so other keys, take over from one that leaves.
func (w *world) replace(t *testing.T, place int) (undo func()) {
	testrig.Must(t, w.Nodes[place].Stop())
	return func() { w.Restart(w.plan(place)) }
}

// move restarts a node at another address. Its name goes on leading to the old one.
func (w *world) move(t *testing.T, place int) (undo func()) {
	node, island := w.Nodes[place], w.islands[place]
	testrig.Must(t, node.Stop())
	island.Move()
	node.Host = island.Host
	return func() { w.Restart(node) }
}

func (w *world) resize(t *testing.T, place int) (undo func()) {
	spare := w.Nodes[place]
	select {
	case <-spare.Done():
		w.Restart(spare)
	default:
		testrig.Must(t, spare.Stop())
	}
	return func() {}
}

func (w *world) freeze(t *testing.T, place int) (undo func()) {
	w.endangering(func() { undo = w.Nodes[place].Freeze(t) })
	return undo
}

func (w *world) cutOff(_ *testing.T, place int) (undo func()) {
	w.endangering(func() { undo = w.islands[place].Lose(100) })
	return undo
}

func (w *world) dropPackets(_ *testing.T, place int) (undo func()) {
	began := time.Now()
	heal := w.islands[place].Lose(5 + 3*place)
	return func() {
		heal()
		w.history.endanger(began, time.Now()) // the lag has had no bound
	}
}

// freezeRouter thaws it by itself, since clients wait for it, and must not give up.
func (w *world) freezeRouter(t *testing.T, place int) (undo func()) {
	thaw := w.routers[place%len(w.routers)].Freeze(t)
	time.AfterFunc(w.anyLength()/2, thaw)
	return thaw
}

func (w *world) reload(t *testing.T, place int) (undo func()) {
	hangUp := func() {
		for _, s := range []*testrig.Server{w.front.Server, w.routers[0].Server, w.Nodes[place].Server} {
			testrig.Must(t, s.Signal(syscall.SIGHUP))
		}
	}
	testrig.Must(t, os.WriteFile(w.configPath, []byte(`{"pools": {`), 0o600))
	hangUp()
	return func() {
		w.writeConfig(t)
		hangUp()
	}
}

// endangering does something that may lose the writes that a node has yet to stream.
func (w *world) endangering(do func()) {
	began := time.Now()
	do()
	w.history.endanger(began, time.Now())
}

// anyLength spreads evenly over a blip, a timeout, a declared death, and a repair.
func (w *world) anyLength() time.Duration {
	bounds := []time.Duration{0, 600 * time.Millisecond, 3 * time.Second, 2*repairAfter + time.Second, 2*repairAfter + 6*time.Second}
	i := w.random.IntN(len(bounds) - 1)
	return (bounds[i] + time.Duration(w.random.Int64N(int64(bounds[i+1]-bounds[i])))).Round(time.Millisecond)
}
