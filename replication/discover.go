package replication

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/beat"
	"github.com/heatsink-cache/heatsink/internal/hostport"
	"github.com/heatsink-cache/heatsink/internal/talk"
	"github.com/heatsink-cache/heatsink/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/replication/internal/stream"
)

const (
	// rejoinInterval paces the search for members that are missing. memberlist
	// gives up on them, and so would never mend a long partition.
	rejoinInterval = 400 * time.Millisecond
	// seedInterval paces the search among --join's addresses once in a cluster.
	seedInterval = 5 * time.Second
	// lonePause is how long a node that finds nobody waits to be found, as it will
	// be if it has only restarted.
	lonePause = time.Second
	// A new node takes its ranges once nobody has arrived for lullPerMember times the
	// members, or after maxLullWait. Each later arrival has it tell every peer again.
	lullPerMember, maxLullWait = 20 * time.Millisecond, 10 * time.Second
)

// discover finds the cluster, and then whoever should be in it and is not.
func (c *Cluster) discover() {
	started := c.host.Elapsed()
	var seedsTried time.Time
	for {
		alone := c.gossip.NumMembers() == 1
		if alone || time.Since(seedsTried) > seedInterval {
			if c.joinASeed(); seedsTried.IsZero() {
				c.when(func() bool { return c.searchIsOverLocked(started, c.host.Elapsed()) }, c.engine.Discovered)
			}
			seedsTried = time.Now()
		}
		c.joinAnAbsentee()
		select {
		case <-c.ctx.Done():
			return
		case <-time.After(beat.Until(rejoinInterval)):
		}
	}
}

func (c *Cluster) searchIsOverLocked(started, now time.Duration) bool {
	if len(c.links) == 0 { // a node that was refused is not alone: it is wrongly set up
		return now-started >= lonePause && c.mismatch == ""
	}
	return now-c.lastArrival >= lullPerMember*time.Duration(len(c.links)) || now-started >= maxLullWait
}

func (c *Cluster) joinAnAbsentee() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if absent := slices.DeleteFunc(slices.Clone(c.engine.Peers()), (*engine.Peer).Alive); len(absent) > 0 {
		c.joinLocked(c.portOfLocked(absent[rand.IntN(len(absent))].Member().Addr))
	}
}

// portOfLocked returns a member's cluster port, or a guess if gossip never gave it.
func (c *Cluster) portOfLocked(member string) string {
	if port, known := c.ports[member]; known {
		return port
	}
	host, port, _ := hostport.Split(member, hostport.Memcached)
	return hostport.Join(host, port+c.address.offset)
}

// joinASeed tries at once all the seeds that are not members, and joins one.
func (c *Cluster) joinASeed() {
	ctx, cancel := context.WithTimeout(c.ctx, stream.HandshakeTimeout)
	defer cancel()
	var tries sync.WaitGroup
	var chosen sync.Once
	for _, seed := range c.unknownSeeds(ctx) {
		tries.Go(func() {
			port, err := c.askForClusterPort(ctx, seed)
			if err != nil {
				c.noteFailure(seed.String(), err)
			} else if port != c.address.gossip.String() {
				chosen.Do(func() { c.join(port); cancel() })
			}
		})
	}
	tries.Wait()
}

func (c *Cluster) unknownSeeds(ctx context.Context) (seeds []netip.AddrPort) {
	members := map[netip.AddrPort]bool{}
	note := func(name, clusterPort string) {
		_, port, _ := hostport.Split(name, hostport.Memcached)
		if at, err := netip.ParseAddrPort(clusterPort); err == nil {
			members[netip.AddrPortFrom(at.Addr().Unmap(), uint16(port))] = true
		}
	}
	note(c.address.name, c.address.gossip.String())
	c.mu.Lock()
	for p := range c.links {
		note(p.Member().Addr, c.ports[p.Member().Addr])
	}
	c.mu.Unlock()
	for _, seed := range c.options.Join {
		host, port, _ := hostport.Split(seed, hostport.Memcached)
		ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if err != nil {
			c.noteFailure(seed, err)
		}
		for _, ip := range ips {
			if seed := netip.AddrPortFrom(ip.Unmap(), uint16(port)); !members[seed] {
				seeds = append(seeds, seed)
			}
		}
	}
	return seeds
}

// askForClusterPort also finds out whether the seed is up. One that is guarded
// cannot be asked, and is taken to have its ports as far apart as this node's.
func (c *Cluster) askForClusterPort(ctx context.Context, seed netip.AddrPort) (string, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", seed.String())
	if err != nil {
		return "", err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	port := int(seed.Port()) + c.address.offset
	if !c.host.Guarded {
		line, err := talk.New(conn, 0).Ask("cluster port")
		if err != nil {
			return "", err
		}
		if port, err = strconv.Atoi(line); err != nil {
			return "", stream.MismatchError(fmt.Sprintf("it is not a node that was started with --join: it answered %+.60q", line))
		}
	}
	return hostport.Join(seed.Addr().String(), port), nil
}

// joinLocked joins in the background, unless that is already under way.
func (c *Cluster) joinLocked(port string) {
	if c.joining[port] || c.ctx.Err() != nil {
		return
	}
	c.joining[port] = true
	c.running.Go(func() {
		c.join(port)
		c.with(func(time.Duration) { delete(c.joining, port) })
	})
}

// join first opens a stream, which can say why two nodes do not fit where gossip cannot.
func (c *Cluster) join(port string) {
	conn, err := stream.Dial(c.ctx, port, c.key, c.preface(nil))
	if err == nil {
		conn.Close()
		_, err = c.gossip.Join([]string{port})
	}
	if err != nil {
		c.noteFailure(port, err)
	}
}

func (c *Cluster) preface(hello *engine.Hello) stream.Preface {
	return stream.Preface{Copies: c.options.Copies, Gossip: c.address.gossip.String(), Hello: hello}
}

// noteFailure logs why a peer could not be reached: loudly, once, if it takes a person to mend.
func (c *Cluster) noteFailure(peer string, err error) {
	if !errors.As(err, new(stream.MismatchError)) {
		c.host.Log.Debug("cannot reach a peer", zap.String("peer", peer), zap.Error(err))
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mismatch = peer + ": " + err.Error()
	c.logMismatchLocked(peer, err)
}

func (c *Cluster) logMismatchLocked(peer string, err error) {
	if time.Since(c.mismatchLogged) > 10*time.Second {
		c.mismatchLogged = time.Now()
		c.host.Log.Error("cannot be in a cluster with a peer", zap.String("peer", peer), zap.Error(err))
	}
}
