package chaos

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/testrig"
)

// A fault lasts for a time, and then undoes itself. Its victim is a place in Nodes.
type fault struct {
	name   string
	strike func(w *world, t *testing.T, victim int, length time.Duration)
}

var faults = []fault{
	{"kill", func(w *world, _ *testing.T, victim int, length time.Duration) {
		node := w.Nodes[max(victim, 1)]
		w.endangering(node.Kill)
		time.Sleep(length)
		w.Restart(node)
	}},
	{"restart by SIGTERM", func(w *world, t *testing.T, victim int, length time.Duration) {
		node := w.Nodes[max(victim, 1)]
		must(t, node.Stop())
		time.Sleep(length)
		w.Restart(node)
	}},
	{"freeze", func(w *world, t *testing.T, victim int, length time.Duration) {
		var thaw func()
		w.endangering(func() { thaw = w.Nodes[victim].Freeze(t) })
		time.Sleep(length)
		thaw()
	}},
	{"partition", func(w *world, _ *testing.T, victim int, length time.Duration) {
		var heal func()
		w.endangering(func() { heal = w.islands[victim].Lose(100) })
		time.Sleep(length)
		heal()
	}},
	{"packet loss", func(w *world, _ *testing.T, victim int, length time.Duration) {
		w.endangering(func() { // the lag has no bound meanwhile
			heal := w.islands[victim].Lose(5 + 3*victim)
			time.Sleep(length)
			heal()
		})
	}},
	{"resize", func(w *world, t *testing.T, _ int, length time.Duration) {
		if spare := w.Nodes[len(w.Nodes)-1]; len(w.Running()) == len(w.Nodes) {
			must(t, spare.Stop())
			length += repairAfter
		} else {
			w.Restart(spare)
		}
		time.Sleep(length)
	}},
	{"freeze a router", func(w *world, t *testing.T, victim int, length time.Duration) {
		thaw := w.routers[victim%len(w.routers)].Freeze(t)
		time.Sleep(length / 2)
		thaw()
	}},
	{"reload", func(w *world, t *testing.T, victim int, length time.Duration) {
		must(t, os.WriteFile(w.configPath, []byte(`{"pools": {`), 0o600))
		for range 3 {
			for _, s := range []*testrig.Server{w.front.Server, w.routers[0].Server, w.Nodes[victim].Server} {
				must(t, s.Signal(syscall.SIGHUP))
			}
			time.Sleep(length / 8)
			w.writeConfig(t)
		}
	}},
}

// endangering does something that may lose the writes that a node has yet to stream.
func (w *world) endangering(do func()) {
	began := time.Now()
	do()
	w.history.endanger(began, time.Now())
}

// anyLength spreads evenly over a blip, a timeout, a declared death, and a repair.
func (w *world) anyLength() time.Duration {
	bounds := []time.Duration{0, 300 * time.Millisecond, 1500 * time.Millisecond, repairAfter + time.Second, repairAfter + 4*time.Second}
	i := w.random.IntN(len(bounds) - 1)
	return (bounds[i] + time.Duration(w.random.Int64N(int64(bounds[i+1]-bounds[i])))).Round(time.Millisecond)
}
