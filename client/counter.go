package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	defaultCounterWindow = 100 * time.Millisecond
	maxCounterShards     = 1024
)

// CounterOptions configure a [Counter].
type CounterOptions struct {
	// Window is how long additions gather before they are sent. Zero means 100 ms.
	Window time.Duration
	// Shards, if over 1, splits the count over the keys "KEY:0" to "KEY:N-1". All who
	// use the counter must agree on it.
	Shards int
	// TTL is how long a key lasts from its first addition. Zero is for ever.
	TTL time.Duration
}

// A Counter adds up in the process, and sends the sum once a window. It is safe for
// concurrent use. A crash loses what has not been sent, and nothing is counted twice.
type Counter struct {
	client  *Client
	keys    []string
	options CounterOptions

	sending sync.Mutex // held throughout a send, and taken before mu

	mu      sync.Mutex
	pending uint64
	timer   *time.Timer // nil unless a send is due
	lost    error       // why a send in the background may not have counted
	closed  bool
}

// NewCounter returns a Counter on key. Close it, or the Client, to send the last additions.
func (c *Client) NewCounter(key string, o CounterOptions) (*Counter, error) {
	if o.Window < 0 || o.TTL < 0 || o.Shards < 0 || o.Shards > maxCounterShards {
		return nil, fmt.Errorf("heatsink: a counter needs times that are not negative, and up to %d shards", maxCounterShards)
	}
	o.Window = cmp.Or(o.Window, defaultCounterWindow)
	n := &Counter{client: c, keys: []string{key}, options: o}
	if o.Shards > 1 {
		n.keys = nil
		for shard := range o.Shards {
			n.keys = append(n.keys, key+":"+strconv.Itoa(shard))
		}
	}
	if err := cmp.Or(checkKey(key), checkKey(n.keys[len(n.keys)-1])); err != nil {
		return nil, err
	}
	return n, nil
}

// Add adds delta, without waiting. After Close it does nothing.
func (n *Counter) Add(delta uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return
	}
	n.pending += delta
	if n.timer == nil {
		n.timer = time.AfterFunc(n.options.Window, func() { _ = n.send() }) // Flush reports any loss
		n.client.dueCounters.Store(n, nil)
	}
}

// send adds what has gathered to one shard. If the command surely did not run, the amount
// is kept for the next window. Any other failure is noted for Flush to report.
func (n *Counter) send() error {
	n.sending.Lock()
	defer n.sending.Unlock()
	n.mu.Lock()
	delta := n.pending
	if n.timer != nil {
		n.timer.Stop()
	}
	n.pending = 0
	n.timer = nil
	n.mu.Unlock()
	defer n.forgetIfIdle()
	if delta == 0 {
		return nil
	}
	_, err := n.client.meta(context.Background(), protocol.Request{
		Op: protocol.OpCount, Mode: protocol.ModeIncrement, Dialect: protocol.Meta, Key: []byte(n.keys[rand.IntN(len(n.keys))]),
		Options: protocol.Vivify, Delta: delta, Initial: delta, VivifyTTL: wireTTL(n.options.TTL),
	})
	if err != nil && neverRan(err) && !errors.Is(err, net.ErrClosed) {
		n.Add(delta)
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lost = cmp.Or(n.lost, err)
	return nil
}

func (n *Counter) forgetIfIdle() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.timer == nil {
		n.client.dueCounters.Delete(n)
	}
}

// Flush sends what has gathered. It also reports whether any addition since the last
// Flush may have been lost.
func (n *Counter) Flush() error {
	err := n.send()
	n.mu.Lock()
	defer n.mu.Unlock()
	err = errors.Join(err, n.lost)
	n.lost = nil
	return err
}

// Close is Flush for the last time.
func (n *Counter) Close() error {
	n.mu.Lock()
	n.closed = true
	n.mu.Unlock()
	return n.Flush()
}

// Value returns the sum of the shards, and of what this Counter has yet to send.
func (n *Counter) Value() (uint64, error) {
	n.sending.Lock()
	defer n.sending.Unlock()
	shards, err := n.client.GetMulti(n.keys)
	if err != nil {
		return 0, err
	}
	n.mu.Lock()
	sum := n.pending
	n.mu.Unlock()
	for key, item := range shards {
		count, err := strconv.ParseUint(string(bytes.TrimSpace(item.Value)), 10, 64)
		if err != nil {
			return 0, fmt.Errorf("heatsink: %q is not a counter", key)
		}
		sum += count
	}
	return sum, nil
}
