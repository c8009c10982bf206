package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/protocol"
)

// errAskARouter answers discovery. Such clients hash keys in their own ways, so they would
// send a key to a node that does not hold it.
const errAskARouter protocol.Error = "SERVER_ERROR this node holds only part of a cluster's keys; point discovery at a heatsink router"

// clusterTraces is how many of the keys that it has lost a member remembers by name, in 4 MB. It
// must outlast the time that a peer's item takes to arrive, which in a fill is about a third of a
// second. So it allows for over half a million deletes, expiries and evictions a second.
const clusterTraces = 1 << 18

// A member is the cluster of a node that has joined one.
type member struct {
	*replication.Cluster
	node *Node
	feed *publisher
}

func (n *Node) joinCluster() (_ cluster, err error) {
	n.port.RefuseDiscovery(errAskARouter)
	port := n.port.Config()
	i := slices.IndexFunc(n.Addrs(), func(addr net.Addr) bool { return addr.Network() == "tcp" })
	if i < 0 {
		return nil, option.About(string(option.Listen), errors.New("a node in a cluster needs a TCP port"))
	}
	m := &member{node: n, feed: newPublisher(n.port.Detector)}
	m.Cluster, err = replication.Start(n.options.Cluster, replication.Host{
		Store:         n.store,
		Clock:         n.versions,
		Elapsed:       n.clock.Elapsed,
		Loops:         len(n.port.Workers()),
		Budget:        &n.port.Budget.Peers,
		History:       &n.port.History,
		Log:           port.Log,
		Listen:        n.Addrs()[i].(*net.TCPAddr).AddrPort(),
		Guarded:       port.Passwords != nil || port.Certificates != nil || port.Framing == protocol.BinaryFraming,
		Load:          n.load,
		MaxValueBytes: port.MaxValueBytes,
		SavesItems:    n.options.RestartFile != "",
		NewDiskReader: n.flash.NewStreamReader,
		AwaitDisk:     n.flash.AwaitRoom,
		OnFlush:       func(news hlc.Flushes) { n.flusher.merge(news) },
		OnPrefixFlush: n.notePrefixFlush,
		OnView: func(view *topology.View) {
			m.feed.setView(view)
			n.port.History.SeeView(view)
			n.promises.ChangeAll() // a key may now be filled elsewhere
		},
		OnChange: n.promises.Change,
		OnHot:    m.feed.setHot,
	})
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *member) replicas(loop int) replicas {
	return &peers{member: m, journal: m.Journal(loop)}
}

func (m *member) handOver(ctx context.Context) error {
	if err := m.HandOver(ctx); err != nil {
		return fmt.Errorf("some items were not handed over: %w", err)
	}
	return nil
}

func (m *member) commands() map[string]frontend.Command {
	return map[string]frontend.Command{
		feed.Command: {Usage: feed.Command, Run: func(s *frontend.Session, _ []string) protocol.Reply {
			s.Stream(m.feed.subscribe(s.Pump))
			return protocol.Reply{}
		}},
		"cluster port": {Run: func(*frontend.Session, []string) protocol.Reply {
			return frontend.Line(strconv.Itoa(m.Port()))
		}},
		"hotkey pin":    {Usage: "hotkey pin|unpin <key>", Run: m.pin(true)},
		"hotkey unpin":  {Run: m.pin(false)},
		"cluster link":  {Run: m.link},
		"cluster lease": {Run: m.extendDeadline},

		listing.KeysCommand:     {Usage: listing.KeysCommand, Run: m.listKeys},
		listing.VersionsCommand: {Usage: listing.VersionsCommand + " <base64 key>...", Run: m.listVersions},
	}
}

func (m *member) pin(pinned bool) func(*frontend.Session, []string) protocol.Reply {
	return func(_ *frontend.Session, args []string) protocol.Reply {
		if len(args) != 1 {
			return protocol.Reply{Err: protocol.ErrBadFormat}
		}
		if err := m.Pin(args[0], pinned); err != nil {
			return protocol.Reply{Err: protocol.Error("CLIENT_ERROR " + err.Error())}
		}
		return frontend.Line("OK")
	}
}

func (m *member) tick() { m.Heat(m.node.port.Detector.Top(hotkey.Capacity)) }

func (m *member) isReady() bool {
	state, _ := m.Summary()
	return state == topology.Ready
}

func (m *member) listSummary(list *stats.List) {
	state, members := m.Summary()
	m.ListHeat(list)
	list.Int("replication_lag_us", int(m.Lag().Microseconds()))
	list.Text("cluster_state", string(state))
	list.Int("cluster_nodes", members)
}

func (m *member) check(c *history.Checkup) {
	options := &m.node.options
	c.Reading[history.Lag] = m.Lag().Seconds()
	if options.Cluster.Hot {
		c.Reading[history.HotReads] = c.Reading[history.Hits]
	}
	c.Promoted = m.feed.hotKeys()
	c.HidesKeys = options.NoDump
}
