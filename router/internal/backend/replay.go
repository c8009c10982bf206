package backend

import (
	"cmp"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file sends a server the flushes that it has missed, and deletes for the writes.

// replayKeys is how many missed keys are deleted in one round trip. The rest go in the next.
const replayKeys = 512

// A miss is a key or a prefix that is being replayed.
type miss struct {
	request protocol.Request
	number  missNumber
}

// restore has only to reach the server, since admit guards the keys that have yet to be replayed.
func (p *plainServer) restore() error {
	nc, _, err := p.connect(p.server.ctx)
	if err != nil {
		return err
	}
	_ = nc.Close()
	p.server.markUp()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.startReplayLocked()
	return nil
}

func (p *plainServer) startReplayLocked() {
	if !p.isReplaying && p.needsReplayLocked() {
		p.isReplaying = true
		p.server.background.Go(p.keepReplaying)
	}
}

// needsReplayLocked leaves a server that is down alone, since the operator has said when that is tried.
func (p *plainServer) needsReplayLocked() bool {
	return p.hasMissed.Load() && !p.server.IsDown() && p.server.ctx.Err() == nil
}

func (p *plainServer) keepReplaying() {
	s := p.server
	for backoff := (retry.Backoff{}); p.goesOnReplaying(); {
		if err := p.replayAll(); err != nil {
			s.options.Log.Debug("replaying missed writes failed", s.logField(), zap.Error(err))
		}
		select {
		case <-s.ctx.Done():
		case <-time.After(backoff.Next()):
		}
	}
}

func (p *plainServer) goesOnReplaying() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.isReplaying = p.needsReplayLocked()
	return p.isReplaying
}

func (p *plainServer) replayAll() error {
	s := p.server
	nc, can, err := p.connect(s.ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	conn := talk.New(nc, s.currentTimeout())
	for round := p.nextRound(); len(round) > 0 && err == nil; round = p.nextRound() {
		err = cmp.Or(p.replay(conn, can, round), s.ctx.Err())
	}
	return err
}

// nextRound returns every missed flush, and some of the keys. They stay missed until the server has answered.
func (p *plainServer) nextRound() (round []miss) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for prefix, number := range p.missedFlushes {
		round = append(round, miss{protocol.Request{Op: protocol.OpFlush, Key: []byte(prefix)}, number})
	}
	for key, number := range p.missed {
		if len(round) >= replayKeys {
			break
		}
		// The binary dialect is the one in which a key may hold any byte.
		round = append(round, miss{protocol.Request{Op: protocol.OpDelete, Dialect: protocol.Binary, Key: []byte(key)}, number})
	}
	return round
}

func (p *plainServer) replay(conn *talk.Conn, can abilities, round []miss) error {
	var sent []miss
	var requests []protocol.Request
	for _, m := range round {
		c := Call{Request: m.request}
		// A cluster repairs its own nodes, and would pass a delete on to newer values. A key that
		// cannot be named to the server cannot be read from it either.
		if can.isInCluster || !can.adapt(&c) {
			p.forget(m)
			continue
		}
		sent = append(sent, m)
		requests = append(requests, *c.onWire())
	}
	replies, err := conn.Do(requests...)
	for i, reply := range replies {
		neverFlushes := reply.Err == protocol.ErrNoFlushPrefix || strings.HasPrefix(string(reply.Err), "CLIENT_ERROR")
		switch {
		case requests[i].Op == protocol.OpFlush && neverFlushes:
			// Such a server's keys would otherwise miss for good.
			p.server.options.Log.Error("server refuses a flush that it missed, and keeps those items", p.server.logField(), zap.Error(reply.Err))
		case reply.Err != "":
			err = reply.Err
			continue
		}
		p.forget(sent[i])
	}
	return err
}

func (p *plainServer) forget(m miss) {
	p.mu.Lock()
	defer p.mu.Unlock()
	set := p.missed
	if m.request.Op == protocol.OpFlush {
		set = p.missedFlushes
	}
	p.forgetLocked(set, string(m.request.Key), m.number)
}
