package replication

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

// This file is about nodes that cannot be in the cluster: those that are set up differently,
// and those whose name another has.

// refusalLingers is long enough for a node that is refused to have tried again.
const refusalLingers = 3 * seedInterval

// refusals is why peers have refused this node. It is under the cluster's lock.
type refusals struct {
	latest   string // the reason, for stats
	loggedAt time.Time
	// byWorkingCluster means that a seed that may be serving refused this node, when they were last tried.
	byWorkingCluster bool
}

func isRefusal(err error) bool { return errors.As(err, new(stream.MismatchError)) }

// noteFailure logs why a peer could not be reached: loudly, once, if it takes a person to mend.
func (c *Cluster) noteFailure(peer string, err error) {
	if !isRefusal(err) {
		c.host.Log.Debug("cannot reach a peer", zap.String("peer", peer), zap.Error(err))
		return
	}
	c.with(func(now time.Duration) {
		c.refusals.latest = peer + ": " + err.Error()
		c.logRefusalLocked(peer, err)
		c.host.History.Troubles.RaiseFor(refusalLingers, history.Trouble{Kind: history.Refused, Subject: peer, Detail: err.Error()})
		if errors.Is(err, stream.ErrNameTaken) {
			c.retireIfReplacedLocked(now)
		}
	})
}

// noteRefusing is for a caller that this node has refused. One with another secret cannot give its name.
func (c *Cluster) noteRefusing(caller net.Addr, name string, err error) {
	c.with(func(time.Duration) { c.logRefusalLocked(caller.String(), err) })
	if name == "" {
		host, _, _ := net.SplitHostPort(caller.String())
		name = "a node at " + host
	}
	c.host.History.Troubles.RaiseFor(refusalLingers, history.Trouble{Kind: history.Refusing, Subject: name, Detail: err.Error()})
}

func (c *Cluster) logRefusalLocked(peer string, err error) {
	if time.Since(c.refusals.loggedAt) > 10*time.Second {
		c.refusals.loggedAt = time.Now()
		c.host.Log.Error("cannot be in a cluster with a peer", zap.String("peer", peer), zap.Error(err))
	}
}

// mayBeServing reports false only of a seed that is known to be joining. Of two nodes that
// refuse each other, the one that serves is taken to be set up rightly.
func (c *Cluster) mayBeServing(ctx context.Context, seed netip.AddrPort) bool {
	if c.host.Guarded {
		return true
	}
	conn, hangUp, err := dialSeed(ctx, seed)
	if err != nil {
		return true
	}
	defer hangUp()
	figures, err := conn.Stats("")
	return err != nil || figures["cluster_state"] != string(topology.Joining)
}

// isNameTakenLocked reports whether a node that is streaming to this one has a caller's name, at another address.
func (c *Cluster) isNameTakenLocked(preface *stream.Preface) bool {
	l := c.links[c.engine.Peer(preface.Name)]
	return l != nil && l.in != nil && c.gossiped[preface.Name].port != preface.Gossip
}

// retireIfReplacedLocked is for a node that was away while a replacement took its name. Its
// items are out of date for good, and its gossip would have restarted members take it for
// the replacement. So it stops serving and falls silent.
func (c *Cluster) retireIfReplacedLocked(now time.Duration) {
	isHeardFrom := func(p *engine.Peer) bool { return c.links[p] != nil && c.links[p].in != nil }
	hasServed := c.published != nil
	if !hasServed || c.isRetired || slices.ContainsFunc(c.engine.Peers(), isHeardFrom) {
		return
	}
	c.isRetired = true
	c.host.Log.Error("another node took this one's name while it was away, so it has stopped serving; stop it")
	c.host.History.Troubles.Raise(history.Trouble{Kind: history.Refused, Subject: "the cluster", Detail: stream.ErrNameTaken.Error()})
	c.engine.Retire(now)
	c.running.Go(func() { _ = c.endGossip(false) })
}
