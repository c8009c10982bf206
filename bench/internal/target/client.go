package target

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const (
	exchangeTimeout = 20 * time.Second
	readBytes       = 256 << 10
)

// Client is a blocking connection whose replies are all checked.
type Client struct {
	conn     net.Conn
	pipeline *pipeline.Pipeline
	missed   []item.Key
	refusals int
	unwatch  func() bool
}

// dial connects to addr. Cancelling ctx fails whatever the client is doing.
func dial(ctx context.Context, addr string) (*Client, error) {
	conn, err := (&net.Dialer{Timeout: exchangeTimeout}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	c := &Client{conn: conn, pipeline: pipeline.New(readBytes)}
	c.pipeline.OnMiss = func(key item.Key) { c.missed = append(c.missed, key) }
	c.unwatch = context.AfterFunc(ctx, func() { _ = conn.Close() })
	return c, nil
}

func (c *Client) close() {
	c.unwatch()
	_ = c.conn.Close()
}

func (c *Client) send(request []byte) error {
	if err := c.conn.SetDeadline(time.Now().Add(exchangeTimeout)); err != nil {
		return err
	}
	_, err := c.conn.Write(request)
	return err
}

// exchange sends the pipeline's requests and checks the replies, leaving the
// misses in c.missed. It reads only after writing, so a batch must not have
// large requests after large replies.
func (c *Client) exchange() error {
	p := c.pipeline
	c.missed = c.missed[:0]
	if err := c.send(p.Out); err != nil {
		return err
	}
	p.Out = p.Out[:0]
	for !p.Idle() {
		n, err := c.conn.Read(p.Space())
		if err != nil {
			return err
		}
		if err := p.Received(n); err != nil {
			return err
		}
	}
	return nil
}

// Command sends a line, and fails unless the answer is OK.
func (c *Client) Command(line string) error {
	answer, err := talk.New(c.conn, exchangeTimeout).Ask(line)
	if err == nil && answer != "OK" {
		return talk.Unexpected(answer)
	}
	return err
}

// Stats returns a group of statistics, or with "" the general ones.
func (c *Client) Stats(group string) (map[string]string, error) {
	return talk.New(c.conn, exchangeTimeout).Stats(group)
}

// Stat returns one numeric field of "stats".
func (c *Client) Stat(name string) (int, error) {
	stats, err := c.Stats("")
	if err != nil {
		return 0, err
	}
	n, err := strconv.Atoi(stats[name])
	if err != nil {
		return 0, fmt.Errorf("stat %s: %w", name, err)
	}
	return n, nil
}

// Occupancy returns how many items the server holds, and how many it has evicted.
func (c *Client) Occupancy() (items, evictions int, err error) {
	items, err = c.Stat("curr_items")
	if err != nil {
		return 0, 0, err
	}
	evictions, err = c.Stat("evictions")
	return items, evictions, err
}
