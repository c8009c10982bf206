package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/replication"
)

const (
	fiftyRow     = "fifty nodes"
	fiftyNodes   = 50
	fiftyKeys    = 100_000
	repairLead   = 4 * time.Second // time for gossip, and for the first nodes to begin repairing
	idleInterval = 10 * time.Second
)

// webMix imitates a web application: each get asks for a page's worth of keys, and there
// are two sets for each get.
var webMix = load.Workload{Connections: 16, KeysPerGet: 50, SetPercent: 67}

func runScale(ctx context.Context, b *bench) error {
	if err := b.measureRoutedLatency(ctx); err != nil {
		return err
	}
	// Fifty nodes can overload a small machine, so that healthy ones miss the router's usual timeout.
	// The first row leaves that out, and the second does not.
	for _, timeoutMillis := range []string{"2000", "250"} {
		row := fmt.Sprintf("%s, behind a router timeout of %s ms", fiftyRow, timeoutMillis)
		if !b.selects(row) {
			continue
		}
		measure := func(d *deployment) error { return b.measureFifty(row, d) }
		if err := b.withDeployment(ctx, plan{times(fiftyNodes), times(1, "-t", timeoutMillis)}, measure); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) measureRoutedLatency(ctx context.Context) error {
	table := report.NewTable("100,000 keys a second through a router and three nodes",
		"Gets of 50 keys with two sets for each, on 16 connections. All five processes share two cores. Milliseconds count "+
			"from when a request was due. Any miss or error fails the run. The median of the rounds, with their range.",
		"While", "p50", "p99", "p99.9", "max")
	for _, row := range []struct {
		name  string
		fault func(*proc.Process)
	}{
		{"all is well", func(*proc.Process) {}},
		{"a node is killed", (*proc.Process).Kill},
		{"a node hangs", func(p *proc.Process) { _ = p.Signal(syscall.SIGSTOP) }}, // it cannot fail, as the node is running
	} {
		if !b.selects(row.name) {
			continue
		}
		var millis [len(latencyQuantiles)]report.Sample
		err := b.alternate(1, func(int) error {
			return b.withDeployment(ctx, plan{times(3, "-m", "256"), times(1)}, func(d *deployment) error {
				times, err := b.paceDeployment(ctx, d, row.fault)
				if err != nil {
					return err
				}
				for i, q := range latencyQuantiles {
					millis[i] = append(millis[i], millisAt(times, q))
				}
				b.note("router", fmt.Sprintf("p99 %.2f ms", millisAt(times, 0.99)))
				return nil
			})
		})
		if err != nil {
			return err
		}
		table.Add(row.name, millis[0].String(), millis[1].String(), millis[2].String(), millis[3].String())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func (b *bench) paceDeployment(ctx context.Context, d *deployment, fault func(*proc.Process)) ([]time.Duration, error) {
	if err := d.routers[0].Fill(0, routedKeys, pipeline.NewSize(standardValueBytes)); err != nil {
		return nil, err
	}
	if _, err := awaitItems(d.nodes, 2*routedKeys); err != nil {
		return nil, err
	}
	generator, err := load.Connect(ctx, d.routers[0].Addr, routed(standard("", webMix)).Workload)
	if err != nil {
		return nil, err
	}
	defer generator.Close()
	generator.Yield = true
	if _, err := generator.Saturate(ctx, b.duration/16); err != nil {
		return nil, err
	}
	defer time.AfterFunc(b.duration/4, func() { fault(d.nodes[1].Process) }).Stop()
	keysPerHundred := webMix.SetPercent + (100-webMix.SetPercent)*webMix.KeysPerGet
	return generator.Pace(ctx, load.Schedule{PerSecond: 100 * offeredKeysPerSecond / keysPerHundred, Duration: b.duration})
}

func (b *bench) measureFifty(row string, d *deployment) error {
	table := report.NewTable(row, "On two cores, with 100,000 keys. Any miss fails the run.", "Figure", "Measured")
	add := func(figure, format string, value float64) {
		table.Add(figure, fmt.Sprintf(format, value))
		b.note(figure, fmt.Sprintf(format, value))
	}
	add("From the first start until all see all as ready", "%.1f s", d.formedIn.Seconds())
	if err := d.routers[0].Fill(0, fiftyKeys, pipeline.NewSize(standardValueBytes)); err != nil {
		return err
	}
	items, err := awaitItems(d.nodes, 2*fiftyKeys)
	if err != nil {
		return err
	}
	add("The fullest node over the mean", "%.2f", mostOverMean(items))
	idle, err := idleShares(d.nodes)
	if err != nil {
		return err
	}
	add("An idle node's share of a core, mean", "%.2f%%", 100*sum(idle)/fiftyNodes)
	add("The same, most", "%.2f%%", 100*slices.Max(idle))

	killed, rest := time.Now(), d.nodes[1:]
	d.nodes[0].Kill()
	for _, stage := range []struct {
		name  string
		await func() error
	}{
		{"A node is killed, and at once", func() error { return nil }},
		{"Gossip has declared it, and", func() error { return awaitReady(len(rest), d.routers...) }},
		{"Repair is under way, and", func() error { time.Sleep(replication.DefaultRepairAfter - time.Since(killed) + repairLead); return nil }},
		{"Its copies are remade, and", func() error { _, err := awaitItems(rest, 2*fiftyKeys); return err }},
	} {
		if err := stage.await(); err != nil {
			return err
		}
		after := time.Since(killed)
		hits, err := d.routers[0].CountHits(0, fiftyKeys, pipeline.NewSize(standardValueBytes))
		if err != nil || hits != fiftyKeys {
			return errors.Join(err, fmt.Errorf("%s %d keys are lost", stage.name, fiftyKeys-hits))
		}
		add(stage.name+" every key is read", "from %.1f s", after.Seconds())
	}
	fmt.Fprint(b.tables, table)
	return nil
}

func idleShares(nodes []*target.Server) (shares []float64, err error) {
	cpuSeconds := func() (seconds []float64) {
		for _, node := range nodes {
			usage, usageErr := node.Process.Usage()
			seconds = append(seconds, usage.CPU.Seconds())
			err = errors.Join(err, usageErr)
		}
		return seconds
	}
	before := cpuSeconds()
	time.Sleep(idleInterval)
	for _, seconds := range since(before, cpuSeconds()) {
		shares = append(shares, seconds/idleInterval.Seconds())
	}
	return shares, err
}
