package replication

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/replication/internal/stream"
)

// maxUnsorted is how many connections may be waiting to prove themselves. More are closed.
const maxUnsorted = 2 * topology.MaxMembers

// A sharedPort is memberlist's transport, less the TCP connections that are streams.
type sharedPort struct {
	*memberlist.NetTransport
	gossip chan net.Conn
}

func (p *sharedPort) StreamCh() <-chan net.Conn { return p.gossip }

func (c *Cluster) sortConnections(port *sharedPort) {
	unsorted := make(chan struct{}, maxUnsorted)
	for {
		select {
		case <-c.ctx.Done():
			return
		case conn := <-port.NetTransport.StreamCh():
			select {
			case unsorted <- struct{}{}:
				c.running.Go(func() { c.sort(conn, port, sync.OnceFunc(func() { <-unsorted })) })
			default:
				_ = conn.Close()
			}
		}
	}
}

// sort tells gossip from a stream by the first byte, and serves a stream to its end.
func (c *Cluster) sort(conn net.Conn, port *sharedPort, sorted func()) {
	defer sorted()
	stop := context.AfterFunc(c.ctx, func() { _ = conn.Close() })
	defer stop()
	peeked := &peekedConn{Conn: conn, first: make([]byte, 1)}
	_ = conn.SetReadDeadline(time.Now().Add(stream.HandshakeTimeout)) // a failure shows in the read
	if _, err := conn.Read(peeked.first); err != nil {
		_ = conn.Close()
	} else if stream.Opens(peeked.first[0]) {
		c.serveStream(peeked, sorted)
	} else {
		select {
		case port.gossip <- peeked:
		case <-c.ctx.Done():
			_ = conn.Close()
		}
	}
}

// A peekedConn gives back the byte that was taken from it.
type peekedConn struct {
	net.Conn
	first []byte
}

func (c *peekedConn) Read(p []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.first)
	c.first = c.first[n:]
	return n, nil
}
