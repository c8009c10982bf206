package replication

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"log"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

// appealTime lets a member whose stream is open deny its death. A node that has been cut
// off comes back with news of deaths, which memberlist believes at once.
const appealTime = 750 * time.Millisecond

// meta is what gossip carries about a node. None of it changes while the node runs.
type meta struct {
	topology.Member
	Copies int `json:"copies"`
}

// A rumour is gossip's latest word on a member.
type rumour struct {
	member topology.Member
	port   string // its cluster port
	alive  bool
}

func (c *Cluster) startGossip(port *clusterPort) (err error) {
	if len(gossipDelegate{c}.NodeMeta(0)) > memberlist.MetaMaxSize {
		return option.Errorf("%s and %s are too long together", option.Zone, option.Advertise)
	}
	port.advertised = c.address.gossip
	config := memberlist.DefaultLANConfig()
	config.Name = c.address.name
	config.Label = "heatsink"
	config.SecretKey = c.key.Gossip
	config.Transport = port
	config.Logger = log.New(&gossipLog{Logger: c.host.Log}, "", 0)
	// These declare a death in about 1.5 s among ten nodes, where the defaults take 7.
	config.ProbeInterval, config.ProbeTimeout = 250*time.Millisecond, 100*time.Millisecond
	config.SuspicionMult, config.SuspicionMaxTimeoutMult = 4, 2
	config.GossipInterval = config.ProbeInterval / 2
	config.TCPTimeout = stream.HandshakeTimeout
	config.DeadNodeReclaimTime = time.Millisecond // a name may come back at a new address
	config.EnableCompression = false              // it costs more than it saves on packets this small
	delegate := gossipDelegate{c}
	config.Delegate = delegate
	config.Events = delegate
	config.Alive = delegate
	config.Ping = delegate
	config.Conflict = delegate
	c.gossip, err = memberlist.Create(config)
	if err != nil {
		return err
	}
	c.running.Go(func() { port.readPackets(c.ctx) })
	c.running.Go(func() { c.accept(port) })
	return nil
}

// endGossip also closes the cluster port. Without a farewell, the others find out by themselves.
func (c *Cluster) endGossip(farewell bool) error {
	const farewellTimeout = 500 * time.Millisecond
	if c.gossipHasEnded.Swap(true) {
		return nil
	}
	if farewell {
		_ = c.gossip.Leave(farewellTimeout) // a failure is the same as no farewell
	}
	return c.gossip.Shutdown()
}

// gossipDelegate is called under memberlist's lock, so nothing that holds the
// cluster's may call memberlist.
type gossipDelegate struct{ *Cluster }

func (d gossipDelegate) NodeMeta(int) []byte {
	encoded, _ := json.Marshal(meta{d.Self(), d.options.Copies}) // it always encodes
	return encoded
}

func readMeta(node *memberlist.Node) (m meta, err error) {
	err = json.Unmarshal(node.Meta, &m)
	if err == nil && m.Addr != node.Name {
		err = errors.New("a member has two names")
	}
	return m, cmp.Or(err, m.Validate())
}

func (d gossipDelegate) NotifyAlive(node *memberlist.Node) error {
	m, err := readMeta(node)
	if err == nil && m.Copies != d.options.Copies {
		err = errors.New("a member keeps another number of copies")
	}
	return err
}

func (d gossipDelegate) NotifyJoin(node *memberlist.Node) {
	m, err := readMeta(node)
	if err != nil || m.Addr == d.address.name {
		return
	}
	d.with(func(now time.Duration) {
		d.gossiped[m.Addr] = rumour{member: m.Member, port: node.Address(), alive: true}
		d.lastArrival = now
		if l := d.links[d.engine.Peer(m.Addr)]; l != nil {
			l.downAt = 0
		}
		d.reviveLocked(m.Addr, now)
	})
}

// reviveLocked has the engine take a member as running, if gossip does. The two differ
// after the member's cluster port has refused a connection.
func (c *Cluster) reviveLocked(addr string, now time.Duration) {
	said, p := c.gossiped[addr], c.engine.Peer(addr)
	isKnown := p != nil && p.Alive() && p.Member().Boot == said.member.Boot
	if !said.alive || isKnown || c.isRetired {
		return
	}
	c.host.Log.Info("member is up", zap.String("member", addr))
	c.engine.Alive(said.member, now)
	c.tendLinksLocked(now)
}

// NotifyUpdate means that a member has restarted before its death was noticed.
func (d gossipDelegate) NotifyUpdate(node *memberlist.Node) {
	d.with(func(time.Duration) { d.forgetJoinedSeedsLocked() })
	d.NotifyJoin(node)
}

func (d gossipDelegate) NotifyLeave(node *memberlist.Node) {
	d.with(func(now time.Duration) {
		d.forgetJoinedSeedsLocked()
		if said, known := d.gossiped[node.Name]; known {
			said.alive = false
			d.gossiped[node.Name] = said
		}
		if l := d.links[d.engine.Peer(node.Name)]; l != nil {
			l.downAt = now + appealTime
			d.tendLinksLocked(now)
		}
	})
}

// NotifyConflict is also called, briefly, when a node is restarted at another address.
func (d gossipDelegate) NotifyConflict(known, other *memberlist.Node) {
	if known.Name == d.address.name {
		d.noteFailure(other.Address(), stream.MismatchError("another node has this one's name, unless that was its last run; see --advertise (Cluster.Advertise in Go)"))
	}
}

// Probes carry the clock, so that an idle cluster's clocks do not drift apart.

func (d gossipDelegate) AckPayload() []byte {
	return binary.LittleEndian.AppendUint64(nil, d.host.Clock.At(d.host.Elapsed()))
}

func (d gossipDelegate) NotifyPingComplete(node *memberlist.Node, _ time.Duration, payload []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if p := d.engine.Peer(node.Name); p != nil && p.Introduced() && len(payload) >= 8 {
		d.engine.Observe(binary.LittleEndian.Uint64(payload), d.host.Elapsed())
	}
}

// Broadcasts are not relayed reliably, so nothing but membership goes by gossip.

func (gossipDelegate) NotifyMsg([]byte)                {}
func (gossipDelegate) GetBroadcasts(int, int) [][]byte { return nil }
func (gossipDelegate) LocalState(bool) []byte          { return nil }
func (gossipDelegate) MergeRemoteState([]byte, bool)   {}

// gossipLog keeps memberlist's lines for -v, but for one fault that it reports no other
// way. Its log.Logger makes the calls one at a time.
type gossipLog struct {
	*zap.Logger
	warned time.Time
}

func (l *gossipLog) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("over TCP but UDP probes failed")) && time.Since(l.warned) > time.Minute {
		l.warned = time.Now()
		l.Warn("a member answers gossip over TCP only: it is slow, or UDP is blocked on the cluster port",
			zap.String("line", logging.Printable(bytes.TrimSpace(line))))
	}
	if l.Core().Enabled(zap.DebugLevel) {
		l.Debug("gossip", zap.String("line", logging.Printable(bytes.TrimSpace(line))))
	}
	return len(line), nil
}
