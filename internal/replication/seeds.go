package replication

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

// This file tells the operator of seeds that have never answered. A node cannot know a typo from a
// seed that has yet to start, so it serves all the same. A seed that answered once is a member,
// and is missed as one.

// seedPatience allows for the nodes of a new cluster starting one after another, before the log complains.
const seedPatience = 3 * time.Second

// A seedRecord is under the cluster's lock.
type seedRecord struct {
	firstTried          time.Time
	answered, wasLogged bool
}

func (c *Cluster) seedLocked(name string) *seedRecord {
	if c.seeds[name] == nil {
		c.seeds[name] = &seedRecord{firstTried: time.Now()}
	}
	return c.seeds[name]
}

func (c *Cluster) noteSeedAnswer(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.seedLocked(name).answered = true
	c.host.History.Troubles.Clear(history.SilentSeed, name)
	c.host.History.Troubles.Clear(history.SeedIsClusterPort, name)
}

// noteSeedFailure is for a seed that did not say what its cluster port is.
func (c *Cluster) noteSeedFailure(ctx context.Context, name string, seed netip.AddrPort, err error) {
	failed, isNetwork := errors.AsType[*net.OpError](err)
	hasConnected := !isNetwork || failed.Op != "dial"
	switch {
	case hasConnected && c.isClusterPort(ctx, seed):
		c.noteSilentSeed(history.SeedIsClusterPort, name, errors.New("it is a cluster port, and --join takes a cache port"))
	case !isRefusal(err):
		c.noteSilentSeed(history.SilentSeed, name, err)
	}
}

func (c *Cluster) isClusterPort(ctx context.Context, seed netip.AddrPort) bool {
	conn, err := stream.Dial(ctx, seed.String(), c.key, c.preface(nil))
	if err == nil {
		conn.Close()
	}
	return err == nil || isRefusal(err)
}

func (c *Cluster) noteSilentSeed(kind history.TroubleKind, name string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	seed := c.seedLocked(name)
	if seed.answered || c.ctx.Err() != nil {
		return
	}
	c.host.History.Troubles.RaiseFor(refusalLingers, history.Trouble{Kind: kind, Subject: name, Detail: err.Error()})
	if !seed.wasLogged && time.Since(seed.firstTried) > seedPatience {
		seed.wasLogged = true
		c.host.Log.Warn("a seed has never answered; check --join", zap.String("seed", name), zap.Error(err))
	}
}
