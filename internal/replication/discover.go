package replication

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

const (
	// rejoinInterval paces the search for members that are missing. memberlist
	// gives up on them, and so would never mend a long partition.
	rejoinInterval = 400 * time.Millisecond
	// seedInterval paces the search among those of --join's addresses that are not members.
	seedInterval = 2 * time.Second
	// A new node takes its ranges once nobody has arrived for lullPerMember times the
	// members, or after maxLullWait. Each later arrival has it tell every peer again.
	lullPerMember, maxLullWait = 20 * time.Millisecond, 10 * time.Second
)

// discover finds the cluster, and then whoever should be in it and is not.
func (c *Cluster) discover() {
	c.awaitEndOfSearch(c.host.Elapsed())
	var seedsTried time.Time
	for {
		alone := c.gossip.NumMembers() == 1
		if alone || time.Since(seedsTried) > seedInterval {
			refused := c.joinSeeds()
			seedsTried = time.Now()
			c.with(func(time.Duration) {
				c.hasTriedSeeds = true
				c.refusals.byWorkingCluster = refused
			})
		}
		c.joinAnAbsentee()
		select {
		case <-c.ctx.Done():
			return
		case <-time.After(netloop.UntilNext(rejoinInterval)):
		}
	}
}

func (c *Cluster) awaitEndOfSearch(started time.Duration) {
	isOver := func(now time.Duration) bool { return c.searchIsOverLocked(started, now) }
	c.when(isOver, func() {
		c.engine.Discovered(c.host.Elapsed())
		signal(c.wake)
	})
}

func (c *Cluster) searchIsOverLocked(started, now time.Duration) bool {
	if len(c.links) == 0 { // a node that was refused is not alone: it is wrongly set up
		return c.hasTriedSeeds && now-started >= engine.LonePause && c.refusals.latest == ""
	}
	// Nodes that are wrongly set up in the same way must not form a cluster of their own.
	serves := func(p *engine.Peer) bool { return p.Member().State.Serves() }
	mayFoundCluster := c.hasTriedSeeds && !c.refusals.byWorkingCluster
	if !mayFoundCluster && !slices.ContainsFunc(c.engine.Peers(), serves) {
		return false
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
	if said, known := c.gossiped[member]; known {
		return said.port
	}
	host, port, _ := hostport.Split(member, hostport.Memcached)
	return hostport.Join(host, port+c.address.offset)
}

// joinSeeds asks at once all the seeds that are not members, and joins every one that answers.
// Any of them may be in a group that knows nothing of the others. It reports whether one
// that may be serving has refused this node.
func (c *Cluster) joinSeeds() bool {
	ctx, cancel := context.WithTimeout(c.ctx, stream.HandshakeTimeout)
	defer cancel()
	var tries sync.WaitGroup
	// Joins take turns, since the first usually brings in all the other seeds.
	var turn sync.Mutex
	refused := false
	// If a member leaves during this round, the set is replaced, and what is added to this one is dropped.
	c.mu.Lock()
	joined := c.joinedSeeds
	c.mu.Unlock()
	for name, seed := range c.unknownSeeds(ctx) {
		tries.Go(func() {
			port, err := c.askForClusterPort(ctx, seed)
			if err != nil {
				c.noteFailure(seed.String(), err)
				c.noteSeedFailure(ctx, name, seed, err)
				return
			}
			c.noteSeedAnswer(name)
			turn.Lock()
			defer turn.Unlock()
			if ctx.Err() != nil || c.isMembersPort(port) {
				return
			}
			err = c.join(port)
			if err == nil {
				c.with(func(time.Duration) { joined[seed] = true })
			} else if isRefusal(err) && c.mayBeServing(ctx, seed) {
				refused = true
			}
		})
	}
	tries.Wait()
	return refused
}

// forgetJoinedSeedsLocked is for when a member's addresses may have passed to another node.
func (c *Cluster) forgetJoinedSeedsLocked() { c.joinedSeeds = map[netip.AddrPort]bool{} }

func (c *Cluster) isMembersPort(port string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for p := range c.links {
		if c.gossiped[p.Member().Addr].port == port {
			return true
		}
	}
	return port == c.address.gossip.String()
}

// unknownSeeds yields the addresses that are not members', each with the seed that leads to it.
func (c *Cluster) unknownSeeds(ctx context.Context) iter.Seq2[string, netip.AddrPort] {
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
		note(p.Member().Addr, c.gossiped[p.Member().Addr].port)
	}
	if len(c.links) > 0 { // a node that is still alone has gained nothing by its joins
		maps.Copy(members, c.joinedSeeds)
	}
	c.mu.Unlock()
	return func(yield func(string, netip.AddrPort) bool) {
		for _, name := range c.options.Join {
			host, port, _ := hostport.Split(name, hostport.Memcached)
			ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
			if err != nil {
				c.noteFailure(name, err)
				c.noteSilentSeed(history.SilentSeed, name, err)
			}
			for _, ip := range ips {
				seed := netip.AddrPortFrom(ip.Unmap(), uint16(port))
				if members[seed] {
					c.noteSeedAnswer(name)
				} else if !yield(name, seed) {
					return
				}
			}
		}
	}
}

// askForClusterPort also finds out whether the seed is up. One that is guarded
// cannot be asked, and is taken to have its ports as far apart as this node's.
func (c *Cluster) askForClusterPort(ctx context.Context, seed netip.AddrPort) (string, error) {
	conn, hangUp, err := dialSeed(ctx, seed)
	if err != nil {
		return "", err
	}
	defer hangUp()
	port := int(seed.Port()) + c.address.offset
	if !c.host.Guarded {
		line, err := conn.Ask("cluster port")
		if err != nil {
			return "", err
		}
		port, err = strconv.Atoi(line)
		if err != nil {
			return "", stream.MismatchError(fmt.Sprintf("that address is a router, or a server outside any cluster: it answered %+.60q", line))
		}
	}
	return hostport.Join(seed.Addr().String(), port), nil
}

// dialSeed connects to a cache port, until ctx ends or hangUp is called.
func dialSeed(ctx context.Context, seed netip.AddrPort) (_ *talk.Conn, hangUp func(), err error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", seed.String())
	if err != nil {
		return nil, nil, err
	}
	unwatch := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return talk.New(conn, 0), func() {
		unwatch()
		_ = conn.Close()
	}, nil
}

// joinLocked joins in the background, unless that is already under way.
func (c *Cluster) joinLocked(port string) {
	if c.joining[port] || c.ctx.Err() != nil {
		return
	}
	c.joining[port] = true
	c.running.Go(func() {
		_ = c.join(port) // which has logged any failure
		c.with(func(time.Duration) { delete(c.joining, port) })
	})
}

// join first opens a stream, which can say why two nodes do not fit where gossip cannot.
func (c *Cluster) join(port string) error {
	if c.gossipHasEnded.Load() {
		return net.ErrClosed
	}
	conn, err := stream.Dial(c.ctx, port, c.key, c.preface(nil))
	if err == nil {
		conn.Close()
		_, err = c.gossip.Join([]string{port})
	}
	if err != nil {
		c.noteFailure(port, err)
		return err
	}
	c.with(func(now time.Duration) {
		for addr, said := range c.gossiped {
			if said.port == port {
				c.reviveLocked(addr, now)
			}
		}
	})
	return nil
}

func (c *Cluster) preface(hello *engine.Hello) stream.Preface {
	return stream.Preface{Copies: c.options.Copies, Name: c.address.name, Gossip: c.address.gossip.String(), Hello: hello}
}
