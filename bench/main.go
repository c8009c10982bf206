// Bench measures Heatsink beside memcached, and checks every value that it reads.
//
//	go run ./bench [flags] [suite...]
//
// Each run gets a fresh server on loopback, pinned to one core with one thread;
// the load comes from another core. Progress goes to standard error, and
// Markdown tables to standard output. Run it with --help for the suites and flags.
//
// To add a suite, write its function in a file of its own and list it in suites.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// A suite is a set of rows that make one table.
type suite struct {
	name    string
	summary string
	run     func(context.Context, *bench) error
	// rounds and duration are its defaults, and zero where it has no use for them.
	rounds   int
	duration time.Duration
}

var suites = []suite{
	{"speed", "keys a second on one core at each size of value, against the peers and the ceiling", runSpeed, 5, 2 * time.Second},
	{"workloads", "eviction, meta gets, many connections", runWorkloads, 3, 2 * time.Second},
	{"tls", "the speed rows over TLS", runTLS, 3, 2 * time.Second},
	{"skew", "hot and Zipf keys against uniform ones, on two threads", runSkew, 3, 2 * time.Second},
	{"latency", "percentiles at a fixed rate, while the server does chores", runLatency, 5, 2 * time.Second},
	{"flush", "what flush_prefix costs readers, among ten million items", runFlush, 5, 2 * time.Second},
	{"router", "keys per CPU-second against twemproxy, and added latency", runRouter, 3, 2 * time.Second},
	{"cluster", "replication lag, its cost to the owner, and catch-up speed", runCluster, 3, 2 * time.Second},
	{"hotkeys", "the balance of Zipf traffic with and without promotion, and a flash crowd", runHotKeys, 3, 3 * time.Second},
	{"waiters", "10,000 waiters on one key, and what others see meanwhile", runWaiters, 3, 0},
	{"scale", "latency through a cluster as a node fails, and fifty nodes", runScale, 3, 5 * time.Second},
	{"restart", "saving and loading with -e, alone and in a loaded cluster (needs 8 GB free)", runRestart, 3, 2 * time.Second},
	{"flash", "values in a flash file, against memcached's extstore (needs 8 GB of disk)", runFlash, 3, 2 * time.Second},
	{"memory", "resident bytes per item in a full cache", runMemory, 0, 0},
	{"stalled", "resident memory while clients stall in the middle of large values", runStalled, 0, 0},
	{"shift", "what a full cache keeps when the size of values changes", runShift, 0, 0},
	{"hitratio", "misses on each --trace, against memcached and an exact LRU", runHitRatio, 0, 0},
	{"large", "heap, memory and speed at 1 GB and 10 GB (needs 11 GB free)", runLarge, 5, 2 * time.Second},
}

var defaultSuites = []string{"speed", "memory", "router", "hotkeys"}

func main() {
	var err error
	if args := os.Args[1:]; len(args) > 0 && args[0] == ceilingCommand {
		err = serveCeiling(args[1:])
	} else {
		err = run(args)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	opts, err := parseOptions(args)
	if err != nil {
		return err
	}
	// Cancelling unwinds the run, which ends its server on the way.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	buildDir, err := os.MkdirTemp("", "heatsink-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(buildDir)

	b, err := newBench(opts, buildDir)
	if err == nil {
		err = b.runSuites(ctx)
	}
	if ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return err
}
