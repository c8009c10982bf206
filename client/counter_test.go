package client_test

import (
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func newCounter(t *testing.T, c *client.Client, o client.CounterOptions) *client.Counter {
	t.Helper()
	n, err := c.NewCounter("views", o)
	expect(t, err, nil)
	return n
}

func TestCountersBatchSplitAndAreFlushedOnClose(t *testing.T) {
	node := testrig.StartNode(t)
	o, conn := client.Options{Timeout: testrig.Timeout}, node.Dial(t)
	closing, staying := newClient(t, o, node.Addr), newClient(t, o, node.Addr)
	slow := newCounter(t, closing, client.CounterOptions{Shards: 4, Window: time.Hour})
	quick := newCounter(t, staying, client.CounterOptions{Shards: 4})
	var adders sync.WaitGroup
	for range 10 {
		adders.Go(func() {
			for range 1000 {
				slow.Add(1)
			}
		})
	}
	adders.Wait()
	if own, err := slow.Value(); own != 10_000 || err != nil || conn.Counter("curr_items") != 0 {
		t.Errorf("before its window ends it counts %d, %v", own, err)
	}
	quick.Add(5)
	testrig.WaitFor(t, "the window to end", func() bool { return conn.Counter("curr_items") == 1 })
	for range 60 {
		quick.Add(1)
		expect(t, quick.Flush(), nil)
	}
	expect(t, closing.Close(), nil)
	shards, err := staying.GetMulti([]string{"views:0", "views:1", "views:2", "views:3"})
	if sum, sumErr := quick.Value(); sum != 10_065 || len(shards) != 4 || errors.Join(err, sumErr) != nil {
		t.Errorf("counted %d in %d shards: %v, %v", sum, len(shards), err, sumErr)
	}
}

func TestACounterKeepsWhatItCouldNotSend(t *testing.T) {
	port := testrig.FreePort(t)
	addr := proc.Loopback(port)
	n := newCounter(t, newClient(t, client.Options{}, addr), client.CounterOptions{Window: time.Hour})
	n.Add(3)
	if n.Flush() == nil {
		t.Error("a flush to nowhere succeeded")
	}
	node := testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: []string{"-p", strconv.Itoa(port)}, Addr: addr})
	expect(t, n.Close(), nil)
	node.Dial(t).Exchange("get views\r\n", "VALUE views 0 1\r\n3\r\nEND\r\n")
}
