package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	crowdRow = "flash crowd"
	crowdKey = "celebrity"
	// Each of two routers gets this many reads a millisecond: four times the default threshold in all.
	crowdReadsPerMilli = 10
	crowdLease         = 2 * time.Second
	crowdWriteInterval = 20 * time.Millisecond
	crowdSampling      = 100 * time.Millisecond
	crowdMainNodes     = 3
)

// A flashCrowd is one run. The key's value is the number of the write that made it.
type flashCrowd struct {
	*deployment
	owner int // the index in nodes of the key's owner

	mu       sync.Mutex
	written  []time.Time       // when each write was sent
	readLast map[int]time.Time // when the last read that returned each value was sent
	heard    []time.Time       // when the key was announced on another node's feed

	promotedIn, goneIn time.Duration
	ownerShare, most   float64
	chart              report.Timeline
}

func (b *bench) measureCrowd(ctx context.Context) error {
	if !b.selects(crowdRow) {
		return nil
	}
	lease := "--hot-lease=" + crowdLease.String()
	p := plan{slices.Concat(times(crowdMainNodes, lease), times(2, lease, "--tier=hot")), times(2)}
	var figures [6]report.Sample
	var chart report.Timeline
	err := b.alternate(1, func(int) error {
		return b.withDeployment(ctx, p, func(d *deployment) error {
			c := &flashCrowd{deployment: d, readLast: map[int]time.Time{}}
			if err := c.run(ctx, b.duration); err != nil {
				return err
			}
			announced, visible := c.delays()
			for i, figure := range []float64{
				c.promotedIn.Seconds(), 100 * c.ownerShare, 100 * c.most, millisAt(announced, 0.99), millisAt(visible, 0.99), c.goneIn.Seconds(),
			} {
				figures[i] = append(figures[i], figure)
			}
			chart = c.chart
			b.note("promoted", "in "+c.promotedIn.Round(time.Millisecond).String())
			return nil
		})
	})
	if err != nil {
		return err
	}
	table := report.NewTable("A flash crowd",
		"20,000 reads a second of one key, through two routers, on three nodes and a hot tier of two, with --hot-lease 2s. "+
			"The key is written 50 times a second at its owner. Any miss fails the run. The median of the rounds, with their range.",
		"Figure", "Measured")
	for i, name := range []string{
		"Seconds until both routers know of it", "The owner's share of the reads then, %", "The busiest node's share, %",
		"From a write to its announcement on another node's feed, p99 ms", "From a write to the last read of the old value, p99 ms",
		"Seconds from the crowd's end until no copy is left",
	} {
		table.Add(name, figures[i].String())
	}
	fmt.Fprint(b.tables, table)
	if b.chartDir == "" {
		return nil
	}
	return os.WriteFile(filepath.Join(b.chartDir, "crowd.svg"), []byte(chart.SVG()), 0o644)
}

func (c *flashCrowd) run(ctx context.Context, duration time.Duration) error {
	if err := c.findOwner(); err != nil {
		return err
	}
	c.chart = report.Timeline{Title: "Reads a second of one key", Step: crowdSampling, Series: []string{"Its owner", "Hot node 1", "Hot node 2"}}
	if err := c.chartFor(crowdLease/4, nil); err != nil {
		return err
	}
	var stops []func() error
	stopAll := func() (err error) {
		for _, stop := range stops {
			err = errors.Join(err, stop())
		}
		return err
	}
	defer func() { _ = stopAll() }() // this matters only if we return early, with another error
	started := time.Now()
	for _, router := range c.routers {
		nc, err := net.Dial("tcp", router.Addr)
		if err != nil {
			return err
		}
		stops = append(stops, repeat(ctx, time.Millisecond, c.reader(talk.New(nc, clusterPatience))), sync.OnceValue(nc.Close))
	}
	if err := c.chartUntil(c.routers, "hot_keys", len(c.routers)); err != nil {
		return err
	}
	c.promotedIn = time.Since(started)
	stopListening, err := c.listen()
	if err != nil {
		return err
	}
	stops = append(stops, repeat(ctx, crowdWriteInterval, c.writer(stockClient(c.nodes[c.owner]))), stopListening)
	before, beforeErr := statOfEach(c.nodes, "cmd_get")
	err = c.chartFor(duration, nil)
	after, afterErr := statOfEach(c.nodes, "cmd_get")
	if err := errors.Join(err, beforeErr, afterErr, stopAll()); err != nil {
		return err
	}
	reads := since(before, after)
	ended := time.Now()
	c.ownerShare = reads[c.owner] / sum(reads)
	c.most = slices.Max(reads) / sum(reads)
	err = c.chartUntil(c.nodes[crowdMainNodes:], "curr_items", 0)
	c.goneIn = time.Since(ended)
	return err
}

func (c *flashCrowd) findOwner() error {
	if err := c.writer(stockClient(c.routers[0]))(); err != nil {
		return err
	}
	sets, err := statOfEach(c.nodes, "cmd_set")
	c.owner = slices.Index(sets, 1)
	return err
}

func (c *flashCrowd) writer(client *memcache.Client) func() error {
	return func() error {
		c.mu.Lock()
		value := strconv.Itoa(len(c.written))
		c.written = append(c.written, time.Now())
		c.mu.Unlock()
		return client.Set(&memcache.Item{Key: crowdKey, Value: []byte(value)})
	}
}

func (c *flashCrowd) reader(conn *talk.Conn) func() error {
	get := protocol.Request{Op: protocol.OpGet, Key: []byte(crowdKey), Options: protocol.WantValue}
	return func() error {
		sent := time.Now()
		replies, err := conn.Do(slices.Repeat([]protocol.Request{get}, crowdReadsPerMilli)...)
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, reply := range replies {
			value, err := strconv.Atoi(string(reply.Value))
			if err != nil {
				return errors.New("the hot key missed")
			}
			if sent.After(c.readLast[value]) {
				c.readLast[value] = sent
			}
		}
		return err
	}
}

// listen follows the feed of a node that is not the owner.
func (c *flashCrowd) listen() (stop func() error, err error) {
	nc, err := net.Dial("tcp", c.nodes[(c.owner+1)%crowdMainNodes].Addr)
	if err != nil {
		return nil, err
	}
	conn := talk.New(nc, 0)
	if _, err := conn.Ask(feed.Command); err != nil {
		return nil, errors.Join(err, nc.Close())
	}
	go func() {
		for line, err := conn.Line(); err == nil; line, err = conn.Line() {
			if strings.Contains(line, `"hot"`) {
				c.mu.Lock()
				c.heard = append(c.heard, time.Now())
				c.mu.Unlock()
			}
		}
	}()
	return sync.OnceValue(nc.Close), nil
}

// delays returns two times for each write that was made during the crowd: how long it took
// to be announced, and how long until reads stopped returning older values.
func (c *flashCrowd) delays() (announced, visible []time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var staleUntil time.Time
	for value := 1; value < len(c.written); value++ {
		if last := c.readLast[value-1]; last.After(staleUntil) {
			staleUntil = last
		}
		visible = append(visible, max(staleUntil.Sub(c.written[value]), 0))
		if next := slices.IndexFunc(c.heard, c.written[value].Before); next >= 0 {
			announced = append(announced, c.heard[next].Sub(c.written[value]))
		}
	}
	return announced, visible
}

// chartUntil adds samples to the chart until the servers' values of stat add up to want.
func (c *flashCrowd) chartUntil(servers []*target.Server, stat string, want int) error {
	return c.chartFor(clusterPatience, func() (bool, error) {
		figures, err := statOfEach(servers, stat)
		return sum(figures) == float64(want), err
	})
}

// chartFor adds samples to the chart for the duration. If done is not nil, it stops as
// soon as done returns true, and fails if that never happens.
func (c *flashCrowd) chartFor(duration time.Duration, done func() (bool, error)) error {
	charted := append([]*target.Server{c.nodes[c.owner]}, c.nodes[crowdMainNodes:]...)
	for start := time.Now(); time.Since(start) < duration; {
		began := time.Now()
		before, beforeErr := statOfEach(charted, "cmd_get")
		time.Sleep(crowdSampling - time.Since(began))
		after, afterErr := statOfEach(charted, "cmd_get")
		if err := errors.Join(beforeErr, afterErr); err != nil {
			return err
		}
		c.chart.Add(since(before, after), time.Since(began))
		if done != nil {
			if ok, err := done(); ok || err != nil {
				return err
			}
		}
	}
	if done != nil {
		return errors.New("the key was not promoted, or its copies did not go")
	}
	return nil
}
