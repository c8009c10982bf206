package backend

import (
	"cmp"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// replayKeys is how many missed keys are deleted in one round trip. The rest go in the next.
const replayKeys = 512

// leftovers are the last few keys that were missed while the others were being replayed. Under
// steady writes there always are some, so each loop deletes them ahead of its next request.
type leftovers struct{ keys []string }

// restore sends the server deletes for the writes that it missed.
func (p *plainServer) restore() error {
	s := p.server
	nc, err := s.dial(s.ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	conn := talk.New(nc, s.currentTimeout())
	stats, err := conn.Stats("")
	if err != nil {
		return err
	}
	// A cluster repairs its own nodes, and would pass a delete on to newer values.
	replicates := cmp.Or(stats["cluster_state"], "standalone") != "standalone"
	for first := true; ; first = false {
		keys, flushes, up := p.takeMissed(first, replicates)
		if up {
			p.sendLeftoversSoon()
			return nil
		}
		if err := p.replay(conn, keys, flushes); err != nil {
			p.putBack(keys, flushes)
			return err
		}
	}
}

// takeMissed returns the next round of a replay. If only a few keys are left after the first
// round, it hands them to the loops as leftovers and marks the server up. With discard,
// nothing is replayed.
func (p *plainServer) takeMissed(first, discard bool) (keys, flushes []string, up bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !discard {
		flushes = p.missedFlushes
	}
	p.missedFlushes = nil
	if slices.Contains(flushes, "") || discard {
		p.missed = nil
	}
	for key := range p.missed {
		delete(p.missed, key)
		keys = append(keys, key)
		if len(keys) == replayKeys {
			break
		}
	}
	keysNeedARound := len(keys) == replayKeys || first && len(keys) > 0
	if len(flushes) > 0 || keysNeedARound {
		return keys, flushes, false
	}
	p.missed = nil
	p.leftovers.Store(&leftovers{keys})
	p.server.markUp()
	return nil, nil, true
}

func (p *plainServer) putBack(keys, flushes []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, prefix := range flushes {
		p.keepFlushLocked(prefix)
	}
	for _, key := range keys {
		p.keepLocked(key)
	}
}

func (p *plainServer) replay(conn *talk.Conn, keys, flushes []string) error {
	var requests []protocol.Request
	for _, prefix := range flushes {
		requests = append(requests, protocol.Request{Op: protocol.OpFlush, Key: []byte(prefix)})
	}
	for _, key := range keys {
		requests = append(requests, deleteOf(key))
	}
	replies, err := conn.Do(requests...)
	for i, reply := range replies {
		neverFlushes := reply.Err == protocol.ErrNoFlushPrefix || strings.HasPrefix(string(reply.Err), "CLIENT_ERROR")
		switch {
		case requests[i].Op == protocol.OpFlush && neverFlushes:
			// Such a server would otherwise stay down for good.
			p.server.options.Log.Error("server refuses a flush that it missed, and keeps those items",
				zap.String("server", p.server.Address.Address), zap.Error(reply.Err))
		case reply.Err != "":
			return reply.Err
		}
	}
	return err
}

// sendLeftoversSoon is for the loops that have no request for the server.
func (p *plainServer) sendLeftoversSoon() {
	for i, loop := range p.server.options.Loops {
		loop.Post(func() { p.prepareLane(i) })
	}
}

// prepareLane sends deletes for the latest leftovers, if this loop has not.
func (p *plainServer) prepareLane(loop int) {
	latest := p.leftovers.Load()
	if p.sentLeftovers[loop] == latest {
		return
	}
	p.sentLeftovers[loop] = latest
	for _, key := range latest.keys {
		p.server.linkFor(loop).send(&Call{Request: deleteOf(key), Owner: nobody{}})
	}
}

// nobody owns a call whose reply is of no interest.
type nobody struct{}

func (nobody) Finish() {}

// deleteOf uses the dialect in which a key may hold any byte.
func deleteOf(key string) protocol.Request {
	return protocol.Request{Op: protocol.OpDelete, Dialect: protocol.Binary, Key: []byte(key)}
}
