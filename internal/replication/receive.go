package replication

import (
	"cmp"
	"context"
	"errors"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

// This file is the receiving end of a link. link.go has the sending end.

// serveStream takes a peer's stream. It calls trusted once the peer has proved itself.
func (c *Cluster) serveStream(raw net.Conn, trusted func()) {
	defer raw.Close()
	conn, preface, err := stream.Accept(raw, c.key)
	if err == nil {
		trusted()
		err = c.receive(conn, preface)
	}
	if isRefusal(err) {
		c.noteRefusing(raw.RemoteAddr(), preface.Name, err)
	}
}

func (c *Cluster) receive(conn *stream.Conn, preface stream.Preface) error {
	verdict := preface.Judge(c.options.Copies)
	c.mu.Lock()
	if c.isNameTakenLocked(&preface) {
		verdict = stream.Verdict{Mismatch: string(stream.ErrNameTaken)}
	}
	c.mu.Unlock()
	if verdict.Mismatch != "" {
		return errors.Join(stream.MismatchError(verdict.Mismatch), conn.Answer(verdict))
	}
	if preface.Hello == nil {
		return conn.Answer(verdict)
	}
	conn.Version = verdict.Version
	p := c.admit(conn, preface)
	if p == nil {
		verdict.Later = true
		return conn.Answer(verdict)
	}
	defer c.with(func(now time.Duration) {
		if l := c.links[p]; l != nil && l.in == conn {
			l.in = nil
			c.engine.HungUp(p, now)
		}
	})
	err := conn.Answer(verdict)
	for err == nil {
		err = c.receiveFrame(p, conn)
	}
	return err
}

func (c *Cluster) receiveFrame(p *engine.Peer, conn *stream.Conn) (err error) {
	var ack uint64
	var isFilling bool
	readErr := c.readFrame(conn, func(frame []byte) { ack, isFilling, err = c.takeFrame(p, conn, frame) })
	if err := cmp.Or(readErr, err); err != nil || ack == 0 {
		return err
	}
	err = conn.Ack(ack)
	if isFilling {
		c.host.AwaitDisk()
	}
	return err
}

func (c *Cluster) takeFrame(p *engine.Peer, conn *stream.Conn, frame []byte) (ack uint64, isFilling bool, err error) {
	c.hear(p, func(now time.Duration) {
		// What an older stream still holds must not undo what a newer one has said.
		if l := c.links[p]; l == nil || l.in != conn {
			err = net.ErrClosed
			return
		}
		ack, err = c.engine.Receive(p, frame, now)
		isFilling = p.IsFillingThisNode()
		if err != nil {
			c.host.Log.Error("bad frame from a peer", zap.String("peer", p.Member().Addr), zap.Error(err))
		}
	})
	return ack, isFilling, err
}

// admit returns nil for a sender that gossip has not introduced, and sees to that.
func (c *Cluster) admit(conn *stream.Conn, preface stream.Preface) (p *engine.Peer) {
	// Gossip is likely on its way, and costs far less than a join and another handshake.
	ctx, cancel := context.WithTimeout(c.ctx, stream.HandshakeTimeout/2)
	defer cancel()
	_ = c.await(ctx, func(time.Duration) bool {
		return preface.Hello.To != c.self.Boot || c.engine.Peer(preface.Hello.From.Addr) != nil
	})
	c.with(func(now time.Duration) {
		c.reviveLocked(preface.Hello.From.Addr, now)
		var err error
		p, err = c.engine.Accept(*preface.Hello, conn.Version, now)
		if err != nil || c.links[p] == nil {
			p = nil
			c.joinLocked(preface.Gossip)
			return
		}
		l := c.links[p]
		if l.in != nil {
			l.in.Close()
		}
		l.in = conn
	})
	return p
}
