package load

import (
	"context"
	"crypto/tls"
	"errors"
	"runtime"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
)

// drainTimeout is how long after the end of a run the server may take to send its last
// replies.
const drainTimeout = 10 * time.Second

var errStalled = errors.New("the server stopped answering")

type connection struct {
	*pipeline.Pipeline
	socket    socket
	transport transport
	sent      int  // Out[:sent] has been written
	queued    bool // it is in Generator.unsent
}

// Generator holds the connections of one workload to one server.
type Generator struct {
	// Yield makes the generator sleep while it waits for replies. Set it when the
	// generator shares a core with a server. Otherwise it spins, so that the server never
	// pays to wake it.
	Yield bool

	source   *source
	poller   *poller
	conns    []*connection
	unsent   []*connection
	readable []int
}

// Connect opens the workload's connections to addr.
func Connect(ctx context.Context, addr string, w Workload) (*Generator, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	g := &Generator{source: newSource(w), poller: poller}
	for range w.Connections {
		if err := g.connect(ctx, addr); err != nil {
			g.Close()
			return nil, err
		}
	}
	runtime.GC() // collect now, rather than during the run
	return g, nil
}

func (g *Generator) connect(ctx context.Context, addr string) error {
	s, err := dial(ctx, addr)
	if err != nil {
		return err
	}
	c := &connection{Pipeline: g.source.newPipeline(), socket: s, transport: s}
	g.conns = append(g.conns, c)
	if g.source.TLS {
		// The server is our own child, with a certificate made for the run.
		c.transport, err = secure(ctx, s, &tls.Config{InsecureSkipVerify: true})
		if err != nil {
			return err
		}
	}
	return g.poller.add(int(s))
}

// Close closes the connections.
func (g *Generator) Close() {
	for _, c := range g.conns {
		c.socket.close()
	}
	g.poller.close()
}

// queue marks the connection as having requests for the next flush to write.
func (g *Generator) queue(c *connection) {
	if !c.queued {
		c.queued = true
		g.unsent = append(g.unsent, c)
	}
}

// flush writes to each queued connection once, and keeps those with more to send.
func (g *Generator) flush() error {
	stillUnsent := g.unsent[:0]
	for _, c := range g.unsent {
		n, err := c.transport.write(c.Out[c.sent:])
		if err != nil {
			return err
		}
		c.sent += n
		if c.sent < len(c.Out) {
			stillUnsent = append(stillUnsent, c)
		} else {
			c.markAllSent()
		}
	}
	g.unsent = stillUnsent
	return nil
}

// poll flushes, then returns the indexes of the connections that have input.
func (g *Generator) poll(ctx context.Context, deadline time.Time, waitMillis int) ([]int, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if time.Until(deadline) < 0 {
		return nil, errStalled
	}
	if err := g.flush(); err != nil {
		return nil, err
	}
	if !g.Yield || len(g.unsent) > 0 {
		waitMillis = 0
	}
	var err error
	g.readable, err = g.poller.appendReadable(g.readable[:0], waitMillis)
	return g.readable, ignoreRetry(err)
}

// markAllSent empties the connection's output, and records that it has left the queue.
func (c *connection) markAllSent() {
	c.Out = c.Out[:0]
	c.sent = 0
	c.queued = false
}

// receive reads and checks the replies that have arrived.
func (c *connection) receive() error {
	for {
		space := c.Space()
		n, err := c.transport.read(space)
		if err == nil {
			err = c.Received(n)
		}
		// crypto/tls may hold more input, which the poller cannot see. So over TLS we read
		// again until a read comes up short.
		if _, plain := c.transport.(socket); err != nil || plain || n < len(space) {
			return err
		}
	}
}
