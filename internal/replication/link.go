package replication

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

const (
	// ackTimeout ends a stream that makes no progress, whatever the cause.
	ackTimeout     = 5 * time.Second
	firstDialPause = 10 * time.Millisecond
	maxDialPause   = 500 * time.Millisecond
	// Dials take turns, since a handshake with every member at once would keep gossip's
	// probes waiting, and pass for a death. A slow one is not waited for past maxDialTurn.
	maxDialTurn = 250 * time.Millisecond
)

// A streamPair is the two streams between this node and a live peer. Its fields are
// under the cluster's lock.
type streamPair struct {
	stop      context.CancelFunc
	wake      chan struct{}
	in, out   *stream.Conn
	acked     uint64
	progress  time.Duration
	reachedAt time.Duration
	downAt    time.Duration // zero unless the peer is taken for dead
}

// tendLinksLocked keeps one link for each live peer, and wakes those with work.
func (c *Cluster) tendLinksLocked(now time.Duration) {
	for p, l := range c.links {
		if l.downAt != 0 && (now >= l.downAt || l.in == nil) {
			c.host.Log.Warn("member is down", zap.String("member", p.Member().Addr))
			c.engine.Down(p, now)
		}
		if !p.Alive() {
			l.stop()
			if l.in != nil {
				l.in.Close()
			}
			delete(c.links, p)
		}
	}
	for _, p := range c.engine.Peers() {
		l := c.links[p]
		if !p.Alive() || l == nil && c.ctx.Err() != nil {
			continue
		}
		if l == nil {
			ctx, stop := context.WithCancel(c.ctx)
			l = &streamPair{reachedAt: now, stop: stop, wake: make(chan struct{}, 1)}
			c.links[p] = l
			port := c.gossiped[p.Member().Addr].port
			c.running.Go(func() { c.keepSending(ctx, p, l, port) })
		}
		if acked, waiting := p.AwaitsAck(); !waiting || acked != l.acked {
			l.acked, l.progress = acked, now
		} else if c.isStuckLocked(p, l, now) {
			l.progress = now
			l.out.Close()
		}
		c.warnOfBrokenLinkLocked(p, l, now)
		if p.HasFrame(now) {
			signal(l.wake)
		}
	}
	if len(c.gossiped) > len(c.engine.Peers()) {
		maps.DeleteFunc(c.gossiped, func(addr string, _ rumour) bool { return c.engine.Peer(addr) == nil })
	}
}

// isStuckLocked reports whether a stream that awaits an acknowledgement should be opened afresh.
//
// TCP doubles its pause each time that it sends a packet again. So a stream can stay silent for
// seconds after the network is back, and meanwhile the peer serves none of the ranges that it is
// behind on. A peer that is only slow or frozen keeps its stream for longer: its kernel takes the
// packets, and a handshake would add to its load.
func (c *Cluster) isStuckLocked(p *engine.Peer, l *streamPair, now time.Duration) bool {
	if l.out == nil {
		return false
	}
	return now-l.progress > ackTimeout || c.engine.IsUnreached(p, now) && l.out.IsBackingOff()
}

// warnOfBrokenLinkLocked waits until gossip would have declared a hung peer down.
func (c *Cluster) warnOfBrokenLinkLocked(p *engine.Peer, l *streamPair, now time.Duration) {
	const patience = 6 * time.Second
	if !c.engine.IsUnreached(p, now) {
		l.reachedAt = now
		return
	}
	if now-l.reachedAt <= patience {
		return
	}
	addr := p.Member().Addr
	port := c.gossiped[addr].port
	if c.host.History.Troubles.RaiseFor(time.Second, history.Trouble{Kind: history.BrokenLink, Subject: addr, Detail: port}) {
		c.host.Log.Warn("a member is up, but this node's changes do not reach it; check the way to its cluster port",
			zap.String("member", addr), zap.String("port", port))
	}
}

func (c *Cluster) keepSending(ctx context.Context, p *engine.Peer, l *streamPair, port string) {
	for pause := firstDialPause; ctx.Err() == nil; pause = min(2*pause, maxDialPause) {
		conn, err := c.dial(ctx, p, port)
		if err == nil {
			err = c.send(ctx, p, l, conn)
			pause = firstDialPause
			c.noteHangUp(p, l, err)
		}
		if ctx.Err() == nil {
			c.noteFailure(port, err)
		}
		if errors.Is(err, syscall.ECONNREFUSED) {
			// Its process has ended, and gossip would take over a second to say so.
			c.with(func(now time.Duration) { l.downAt = cmp.Or(l.downAt, now+appealTime) })
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// noteHangUp follows the end of a stream to a peer, which may have been this node's own doing.
func (c *Cluster) noteHangUp(p *engine.Peer, l *streamPair, cause error) {
	c.with(func(now time.Duration) {
		if c.links[p] == l && !errors.Is(cause, net.ErrClosed) {
			c.engine.HungUp(p, now)
		}
	})
}

func (c *Cluster) dial(ctx context.Context, p *engine.Peer, port string) (*stream.Conn, error) {
	select {
	case c.dialTurn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	endTurn := sync.OnceFunc(func() { <-c.dialTurn })
	defer endTurn()
	defer time.AfterFunc(maxDialTurn, endTurn).Stop()
	c.mu.Lock()
	hello := c.engine.Hello(p, c.host.Elapsed())
	c.mu.Unlock()
	return stream.Dial(ctx, port, c.key, c.preface(&hello))
}

func (c *Cluster) send(ctx context.Context, p *engine.Peer, l *streamPair, conn *stream.Conn) error {
	ctx, fail := context.WithCancelCause(ctx)
	context.AfterFunc(ctx, conn.Close)
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() { fail(c.readAcks(p, conn)) })

	out := c.newOutgoing()
	defer out.rest()
	defer out.release()
	for connected := false; ctx.Err() == nil; {
		c.mu.Lock()
		now := c.host.Elapsed()
		if !connected && c.links[p] == l {
			c.engine.Connected(p, conn.Version, now)
			connected = true
			l.out = conn
			if c.gossiped[p.Member().Addr].alive {
				l.downAt = 0 // a refusal is outweighed, but gossip's word is not
			}
		}
		// A link that has been replaced must not take frames from its successor.
		for c.links[p] == l && p.HasFrame(now) && !out.isFull() {
			out.add(func(dst []byte) []byte { return c.engine.NextFrame(p, dst, out, now) })
		}
		c.mu.Unlock()
		mayHaveMore := out.isFull()
		if err := out.write(ctx, conn); err != nil {
			fail(err)
		}
		if mayHaveMore {
			continue
		}
		out.rest()
		select {
		case <-ctx.Done():
		case <-l.wake:
		}
	}
	fail(nil)
	return context.Cause(ctx)
}

func (c *Cluster) readAcks(p *engine.Peer, conn *stream.Conn) error {
	for {
		offset, err := conn.ReadAck()
		if err == nil {
			c.hear(p, func(now time.Duration) { err = c.engine.Acked(p, offset, now) })
		}
		if err != nil {
			return err
		}
	}
}
