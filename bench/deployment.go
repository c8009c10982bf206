package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

// A deployment is a cluster and its routers, all sharing both cores with the load.
type deployment struct {
	nodes, routers []*target.Server
	formedIn       time.Duration
	// nodeArgs has all the flags of each node, with which it can be started again.
	nodeArgs [][]string
}

// A plan has the flags of each node and router of a deployment.
type plan struct{ nodes, routers [][]string }

func times(n int, flags ...string) [][]string { return slices.Repeat([][]string{flags}, n) }

// withDeployment starts the plan's nodes and routers, calls use once they are all ready,
// and then kills them.
func (b *bench) withDeployment(ctx context.Context, p plan, use func(*deployment) error) error {
	seedPort, err := proc.FreePort()
	if err != nil {
		return err
	}
	var d deployment
	defer func() {
		for _, server := range slices.Concat(d.routers, d.nodes) {
			server.Kill()
		}
	}()
	shared, started := []string{"--threads", "1", "--join", proc.Loopback(seedPort)}, time.Now()
	for i, flags := range p.nodes {
		program := b.heatsink
		if i == 0 {
			program.Port = seedPort
		}
		args := slices.Concat(shared, flags)
		node, err := program.Start(ctx, b.cores.Both, args)
		if err != nil {
			return err
		}
		d.nodes = append(d.nodes, node)
		d.nodeArgs = append(d.nodeArgs, args)
	}
	if err := awaitReady(len(d.nodes), d.nodes...); err != nil {
		return err
	}
	d.formedIn = time.Since(started)
	for _, flags := range p.routers {
		router, err := b.heatsink.Start(ctx, b.cores.Both, slices.Concat([]string{"router"}, shared, flags))
		if err != nil {
			return err
		}
		d.routers = append(d.routers, router)
	}
	if err := awaitReady(len(d.nodes), d.routers...); err != nil {
		return err
	}
	return use(&d)
}

// awaitReady waits until each watcher sees so many members ready.
func awaitReady(want int, watchers ...*target.Server) error {
	for _, watcher := range watchers {
		err := await(fmt.Sprintf("%d members to be ready", want), func() (bool, error) {
			stats, err := watcher.Stats("cluster")
			maps.DeleteFunc(stats, func(name, value string) bool { return !strings.HasSuffix(name, ":state") || value != "ready" })
			return len(stats) == want, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// statOfEach returns a figure from each server.
func statOfEach(servers []*target.Server, name string) (figures []float64, err error) {
	for _, server := range servers {
		n, err := server.Stat(name)
		if err != nil {
			return nil, err
		}
		figures = append(figures, float64(n))
	}
	return figures, nil
}

// awaitItems waits until the nodes hold so many items in all, and returns each one's.
func awaitItems(nodes []*target.Server, want int) (items []float64, err error) {
	err = await(fmt.Sprint(want, " items"), func() (bool, error) {
		items, err = statOfEach(nodes, "curr_items")
		return sum(items) == float64(want), err
	})
	if err != nil {
		err = fmt.Errorf("%w: there are %.0f", err, sum(items))
	}
	return items, err
}

func sum(figures []float64) (total float64) {
	for _, n := range figures {
		total += n
	}
	return total
}

// since returns how much each figure grew. It overwrites before with the result.
func since(before, after []float64) []float64 {
	for i := range after {
		before[i] = after[i] - before[i]
	}
	return before
}

func mostOverMean(figures []float64) float64 {
	return slices.Max(figures) * float64(len(figures)) / sum(figures)
}

// repeat calls step at intervals in the background, until step fails or stop is called.
// stop returns step's error, if there was one.
func repeat(ctx context.Context, interval time.Duration, step func() error) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	result := make(chan error, 1)
	go func() {
		var err error
		for due := time.Now(); err == nil && ctx.Err() == nil; due = due.Add(interval) {
			time.Sleep(time.Until(due))
			err = step()
		}
		result <- err
	}()
	return sync.OnceValue(func() error {
		cancel()
		return <-result
	})
}

// pause waits for the duration, unless ctx ends first.
func pause(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(duration):
		return nil
	}
}

func stockClient(server *target.Server) *memcache.Client {
	client := memcache.New(server.Addr)
	client.Timeout = clusterPatience
	return client
}
