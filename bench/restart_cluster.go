package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/report"
)

// With two copies on three nodes, each node holds about 2 GB.
const (
	rejoinNodes      = 3
	rejoinCopies     = 2
	rejoinKeys       = 750_000
	rejoinValueBytes = 4000
	// rejoiningNode is not the first, through which the others join.
	rejoiningNode = 1
)

// rejoins is the results of restarting a node of a cluster, round by round.
type rejoins struct {
	stopSeconds, readySeconds report.Sample
	// received counts all records from peers. copied counts those that were items sent to catch up.
	received, copied, held report.Sample
	audit                  auditCounts
}

func (b *bench) measureClusterRestart(ctx context.Context) error {
	const name = "a node of a loaded cluster"
	if !b.selects(name) {
		return nil
	}
	var r rejoins
	for range b.rounds {
		err := withDirectory(b.fileDir, func(dir string) error {
			return b.withDeployment(ctx, rejoinPlan(dir), func(d *deployment) error {
				return b.restartUnderLoad(ctx, d, &r)
			})
		})
		if err != nil {
			return err
		}
	}
	table := report.NewTable("Restart in a cluster",
		fmt.Sprintf("Three nodes keep two copies of 750,000 values of 4,000 bytes. One gets SIGTERM and is started again at once, "+
			"while up to %d requests a second go through a router, %d%% of them writes. ", auditRequestsPerSecond, auditWritePercent)+
			"Records received are its records_applied when it is ready, and include its items_copied. "+
			"A stale read returns anything but the last acknowledged write. "+
			"The median of the rounds, with their range; the last four columns are totals.",
		"Work", "Seconds to exit", "Seconds from start to ready", "Records received", "Items copied", "Items held", "Received / held",
		"Reads", "Misses", "Stale reads", "Errors")
	table.Add(name, r.stopSeconds.String(), r.readySeconds.String(), r.received.Format(report.Count), r.copied.Format(report.Count),
		report.Count(r.held.Median()), r.received.Over(r.held).Format(report.FinePercent),
		strconv.Itoa(r.audit.reads), strconv.Itoa(r.audit.misses), strconv.Itoa(r.audit.stale), strconv.Itoa(r.audit.errors))
	fmt.Fprint(b.tables, table)
	if r.audit.misses > 0 || r.audit.stale > 0 {
		return fmt.Errorf("%d reads missed and %d were stale", r.audit.misses, r.audit.stale)
	}
	return nil
}

func rejoinPlan(dir string) plan {
	p := plan{routers: times(1)}
	for i := range rejoinNodes {
		path := filepath.Join(dir, fmt.Sprint("restart", i))
		p.nodes = append(p.nodes, []string{"-m", strconv.Itoa(restartLimitMB), "--copies", strconv.Itoa(rejoinCopies), "-e", path})
	}
	return p
}

// restartUnderLoad fills the cluster, restarts a node during an audit, and adds that round to results.
func (b *bench) restartUnderLoad(ctx context.Context, d *deployment, results *rejoins) error {
	router := d.routers[0]
	if err := router.Fill(0, rejoinKeys, pipeline.NewSize(rejoinValueBytes)); err != nil {
		return err
	}
	if _, err := awaitItems(d.nodes, rejoinCopies*rejoinKeys); err != nil {
		return err
	}

	finishAudit := startAudit(ctx, router, rejoinKeys, rejoinValueBytes)
	err := pause(ctx, b.duration)
	if err == nil {
		err = b.restartNode(ctx, d, results)
	}
	if err == nil {
		// The load goes on, because only now do reads reach the node that came back.
		err = pause(ctx, b.duration)
	}
	counts, auditErr := finishAudit()
	if err := errors.Join(err, auditErr); err != nil {
		return err
	}
	results.audit.add(counts)
	b.note("router", fmt.Sprintf("%d reads, %d misses, %d stale, %d errors", counts.reads, counts.misses, counts.stale, counts.errors))

	// Reads alone would not show a lost item, as long as its other copy answered.
	_, err = awaitItems(d.nodes, rejoinCopies*rejoinKeys)
	return err
}

// restartNode stops a node and starts it again. It returns once the whole deployment sees it as ready.
func (b *bench) restartNode(ctx context.Context, d *deployment, results *rejoins) error {
	began := time.Now()
	if err := d.nodes[rejoiningNode].Stop(); err != nil {
		return err
	}
	stopTook := time.Since(began)

	began = time.Now()
	node, err := b.heatsink.Launch(b.cores.Both, d.nodeArgs[rejoiningNode], d.nodes[rejoiningNode])
	if err != nil {
		return err
	}
	d.nodes[rejoiningNode] = node
	if err := node.AwaitAnswer(ctx); err != nil {
		return err
	}
	var stats map[string]string
	err = await("the restarted node to be ready", func() (isReady bool, err error) {
		stats, err = node.Stats("cluster")
		return stats["state"] == "ready", err
	})
	if err != nil {
		return fmt.Errorf("%w\n%s", err, node.Process.Output())
	}
	readyTook := time.Since(began)

	received, receivedErr := strconv.ParseFloat(stats["records_applied"], 64)
	copied, copiedErr := strconv.ParseFloat(stats["items_copied"], 64)
	held, heldErr := node.Stat("curr_items")
	if err := errors.Join(receivedErr, copiedErr, heldErr); err != nil {
		return err
	}
	results.stopSeconds = append(results.stopSeconds, stopTook.Seconds())
	results.readySeconds = append(results.readySeconds, readyTook.Seconds())
	results.received = append(results.received, received)
	results.copied = append(results.copied, copied)
	results.held = append(results.held, float64(held))
	b.note("node", fmt.Sprintf("ready in %.2f s, after %.0f records", readyTook.Seconds(), received))
	return awaitReady(len(d.nodes), d.routers...)
}
