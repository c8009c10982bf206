// Package demo runs a whole cluster as child processes on loopback, and stages a flash
// crowd and a node's death. Everything that it reports is read from those processes.
package demo

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

const (
	mainNodes, hotNodes  = 3, 2
	usualPort, usualHTTP = 11211, 8211
)

// Options configure a demo. A zero port is the usual one, or any if that is taken.
type Options struct {
	Port, HTTPPort int
	Manual         bool // no tour
}

type demo struct {
	out       io.Writer
	binary    string
	ports     []int           // of the nodes
	nodeSites []string        // the nodes' HTTP addresses
	nodes     []*proc.Process // nil while one is dead
	router    *proc.Process
	fleet     survey.Fleet
	traffic   traffic
	seen      map[string]string // what was last said of each node and hot key
}

// The tour is what a visitor could have typed.
var tour = []struct {
	after   time.Duration
	command string
}{{6 * time.Second, "crowd"}, {14 * time.Second, "kill"}, {10 * time.Second, "kill"}, {8 * time.Second, "crowd"}}

// Run takes commands from in, and returns when ctx ends and all its processes have.
func Run(ctx context.Context, o Options, in io.Reader, out io.Writer) error {
	d := &demo{out: out, seen: map[string]string{}}
	defer d.stop()
	dashboard, err := d.start(ctx, o)
	if ctx.Err() != nil || err != nil {
		return ignoreIfEnded(ctx, err)
	}
	fmt.Fprintf(out, `Three nodes, two hot nodes and a router are running.

  Dashboard   http://%s
  Connect     telnet %s
  Watch       heatsink top %s
  Scrape      %s

Type crowd to start or end a flash crowd, kill to kill or revive a node, or Ctrl-C to stop.

`, dashboard, strings.Replace(d.fleet.Addr, ":", " ", 1), d.fleet.Addr, dashboard+" "+strings.Join(d.nodeSites, " "))
	commands := make(chan string)
	go func() { // a read cannot be interrupted, so this may last as long as the process
		lines := bufio.NewScanner(in)
		for lines.Scan() {
			commands <- strings.TrimSpace(lines.Text())
		}
	}()
	return ignoreIfEnded(ctx, d.direct(ctx, commands, !o.Manual))
}

// ignoreIfEnded drops an error that comes after Ctrl-C. The signal reaches the child
// processes too, so their ending is then no failure.
func ignoreIfEnded(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}

func (d *demo) direct(ctx context.Context, commands <-chan string, touring bool) (err error) {
	// The first look only records how things stand. It must come before any command, or
	// that command's effect would never be reported.
	d.narrate(ctx)
	steps := tour
	nextStep := time.After(steps[0].after)
	looks := time.Tick(250 * time.Millisecond)
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-d.router.Done():
			return fmt.Errorf("the router ended:\n%s", d.router.Output())
		case <-looks:
			d.narrate(ctx)
		case command := <-commands:
			if command != "" {
				touring = false // the visitor has taken over
			}
			err = d.obey(command)
		case <-nextStep:
			if touring {
				err = d.obey(steps[0].command)
				steps = steps[1:]
				if len(steps) > 0 {
					nextStep = time.After(steps[0].after)
				}
			}
		}
	}
	return err
}

func (d *demo) obey(command string) (err error) {
	const victim = 1
	switch {
	case command == "":
	case command == "crowd" && !d.traffic.crowd.Load():
		d.traffic.crowd.Store(true)
		d.say("A crowd arrives: " + crowdKey + " is asked for 20,000 times a second.")
	case command == "crowd":
		d.traffic.crowd.Store(false)
		d.say("The crowd leaves.")
	case command == "kill" && d.nodes[victim] != nil:
		d.nodes[victim].Kill()
		d.nodes[victim] = nil
		d.say("kill -9 of " + proc.Loopback(d.ports[victim]) + ".")
	case command == "kill":
		d.say(proc.Loopback(d.ports[victim]) + " starts again, empty.")
		d.nodes[victim], err = d.startNode(victim)
	default:
		d.say("The commands are crowd and kill.")
	}
	return err
}

func (d *demo) say(text string) {
	fmt.Fprintf(d.out, "%s  %s\n", time.Now().Format(time.TimeOnly), text)
}

// narrate says what has changed.
func (d *demo) narrate(ctx context.Context) {
	overview, err := d.fleet.Survey(ctx)
	if err != nil {
		return // if the router has ended, direct says so
	}
	now := map[string]string{crowdKey: "has no hot copies"}
	for _, m := range overview.Members {
		now[m.Addr] = "is " + m.State
	}
	for _, hot := range overview.HotKeys {
		if hot.Key == crowdKey && len(hot.Holders) > 0 {
			now[crowdKey] = "has copies on " + strings.Join(slices.Sorted(slices.Values(hot.Holders)), " and ")
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(now)) {
		if before := d.seen[subject]; before != "" && before != now[subject] {
			d.say(fmt.Sprintf("%s %s. Of %d reads so far, %d missed or failed.", subject, now[subject], d.traffic.reads.Load(), d.traffic.misses.Load()))
		}
	}
	d.seen = now
}
