package main

import (
	"context"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const (
	routedServers = 3
	// routedKeys is small, because a proxy's speed does not depend on how much its servers
	// hold, and a small fleet fills quickly.
	routedKeys = 100_000
	// idleKeysPerSecond is so low that the proxy has only one request at a time.
	idleKeysPerSecond = 2000
	latencyRow        = "added latency"
)

// A fleet is the nodes behind the proxies.
type fleet []*target.Server

// A proxy starts in front of a fleet, and calls use.
type proxy struct {
	name string
	run  func(use func(*target.Server) error) error
}

func runRouter(ctx context.Context, b *bench) error {
	twemproxy, err := exec.LookPath("nutcracker")
	if err != nil {
		return fmt.Errorf("%w (apt-get install nutcracker)", err)
	}
	return b.withFleet(ctx, nil, func(f fleet) error {
		var addrs []string
		for _, server := range f {
			addrs = append(addrs, server.Addr)
		}
		// To match twemproxy's defaults, the router uses the same hash, and a timeout that
		// no run can reach.
		args := []string{"router", "--servers", strings.Join(addrs, ","), "--hash", "fnv1a_64", "-t", "60000", "--threads", "1"}
		proxies := []proxy{
			{"Heatsink", func(use func(*target.Server) error) error {
				return b.heatsink.Run(ctx, b.cores.Server, args, use)
			}},
			{"twemproxy", func(use func(*target.Server) error) error {
				return target.RunTwemproxy(twemproxy, b.cores.Server, addrs, use)
			}},
		}
		if err := b.raceProxies(ctx, proxies); err != nil || !b.selects(latencyRow) {
			return err
		}
		direct := proxy{"direct", func(use func(*target.Server) error) error { return use(f[0]) }}
		return b.paceProxies(ctx, append([]proxy{direct}, proxies...))
	})
}

// withFleet starts nodes until there are routedServers of them, and calls use. Every node
// gets every key, so that any one can also be read directly.
func (b *bench) withFleet(ctx context.Context, started fleet, use func(fleet) error) error {
	if len(started) == routedServers {
		return use(started)
	}
	return b.heatsink.Run(ctx, besideTheLoad, []string{"-t", "1"}, func(server *target.Server) error {
		if err := server.Fill(0, routedKeys, pipeline.NewSize(standardValueBytes)); err != nil {
			return err
		}
		return b.withFleet(ctx, append(started, server), use)
	})
}

func routed(s scenario) scenario {
	s.Reads, s.Writes = load.Uniform(0, routedKeys), load.Uniform(0, routedKeys)
	return yielding(s)
}

func (b *bench) raceProxies(ctx context.Context, proxies []proxy) error {
	table := report.NewTable("Router on one core",
		"The proxy has a core to itself. Three nodes share the other with the load. "+throughputCaption,
		"Work", "Heatsink / twemproxy, per CPU-second", "Heatsink", "twemproxy")
	for _, s := range speedScenarios {
		if !b.selects(s.name) {
			continue
		}
		results := make([]throughput, len(proxies))
		err := b.alternate(len(proxies), func(i int) error {
			return proxies[i].run(func(server *target.Server) error {
				return b.saturate(ctx, proxies[i].name, server, routed(s), &results[i])
			})
		})
		if err != nil {
			return err
		}
		table.Add(s.name, results[0].perCPUOver(results[1]).String(), results[0].String(), results[1].String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

// paceProxies measures the latency through each of the ways, and how much each adds to the
// first.
func (b *bench) paceProxies(ctx context.Context, ways []proxy) error {
	results := make([]struct{ p50, p99 report.Sample }, len(ways))
	err := b.alternate(len(ways), func(i int) error {
		return ways[i].run(func(server *target.Server) error {
			generator, err := load.Connect(ctx, server.Addr, routed(standard("", load.Workload{Connections: 1})).Workload)
			if err != nil {
				return err
			}
			defer generator.Close()
			generator.Yield = true // the nodes share the generator's core
			if _, err := generator.Saturate(ctx, b.duration/8); err != nil {
				return err
			}
			generator.Yield = false // a sleep would be longer than what is measured
			times, err := generator.Pace(ctx, load.Schedule{PerSecond: idleKeysPerSecond, Duration: b.duration})
			if err != nil {
				return err
			}
			slices.Sort(times)
			p50, p99 := 1e6*report.Quantile(times, 0.5).Seconds(), 1e6*report.Quantile(times, 0.99).Seconds()
			results[i].p50 = append(results[i].p50, p50)
			results[i].p99 = append(results[i].p99, p99)
			b.note(ways[i].name, fmt.Sprintf("p50 %.0f µs, p99 %.0f µs", p50, p99))
			return nil
		})
	})
	if err != nil {
		return err
	}
	table := report.NewTable("Latency through a router",
		"Microseconds for a get, at 2,000 a second on one connection: the median of the rounds, with their range.",
		"Way", "p50", "p99", "Added to p50")
	for i, r := range results {
		table.Add(ways[i].name, r.p50.String(), r.p99.String(), fmt.Sprintf("%.0f", r.p50.Median()-results[0].p50.Median()))
	}
	fmt.Fprint(b.tables, table)
	return nil
}
