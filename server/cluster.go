package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication"
)

// errAskARouter answers discovery. Such clients hash keys in their own ways, so they would
// send a key to a node that does not hold it.
const errAskARouter protocol.Error = "SERVER_ERROR this node holds only part of a cluster's keys; point discovery at a heatsink router"

// clusterTraces is how many of the keys that it has lost a member remembers by name, in 4 MB. It
// must outlast the time that a peer's item takes to arrive, which in a fill is about a third of a
// second. So it allows for over half a million deletes, expiries and evictions a second.
const clusterTraces = 1 << 18

func (n *Node) joinCluster(saved *savedCache) (err error) {
	n.port.RefuseDiscovery(errAskARouter)
	port := n.port.Config()
	i := slices.IndexFunc(n.Addrs(), func(addr net.Addr) bool { return addr.Network() == "tcp" })
	if i < 0 {
		return option.About(string(option.Listen), errors.New("a node in a cluster needs a TCP port"))
	}
	n.cluster, err = replication.Start(n.options.Cluster, replication.Host{
		Store:         n.store,
		Clock:         n.versions,
		Elapsed:       n.clock.elapsed,
		Loops:         len(n.workers),
		Budget:        &n.port.Budget.Peers,
		History:       &n.port.History,
		Log:           port.Log,
		Listen:        n.Addrs()[i].(*net.TCPAddr).AddrPort(),
		Guarded:       port.Passwords != nil || port.Certificates != nil || port.Framing == protocol.BinaryFraming,
		Load:          func() (replication.Recalled, error) { return n.load(saved) },
		MaxValueBytes: port.MaxValueBytes,
		SavesItems:    n.restartFile != nil,
		NewDiskReader: n.newStreamReader,
		AwaitDisk:     n.awaitFlash,
		OnFlush:       func(news hlc.Flushes) { n.flusher.merge(news) },
		OnPrefixFlush: n.notePrefixFlush,
		OnView: func(view *topology.View) {
			n.feed.setView(view)
			n.port.History.SeeView(view)
			n.promises.ChangeAll() // a key may now be filled elsewhere
		},
		OnChange: n.promises.Change,
		OnHot:    n.feed.setHot,
	})
	if err != nil {
		return err
	}
	for i, w := range n.workers {
		w.journal = n.cluster.Journal(i)
	}
	return nil
}

// handOver passes this node's ranges to other members, and returns once those can serve its clients.
func (n *Node) handOver(ctx context.Context) error {
	if n.cluster == nil {
		return nil
	}
	if err := n.cluster.HandOver(ctx); err != nil {
		return fmt.Errorf("some items were not handed over: %w", err)
	}
	return nil
}

func (n *Node) clusterCommands() map[string]frontend.Command {
	if n.cluster == nil {
		return nil
	}
	return map[string]frontend.Command{
		feed.Command: {Usage: feed.Command, Run: func(s *frontend.Session, _ []string) protocol.Reply {
			s.Stream(n.feed.subscribe(s.Pump))
			return protocol.Reply{}
		}},
		"cluster port": {Run: func(*frontend.Session, []string) protocol.Reply {
			return frontend.Line(strconv.Itoa(n.cluster.Port()))
		}},
		"hotkey pin":    {Usage: "hotkey pin|unpin <key>", Run: n.pin(true)},
		"hotkey unpin":  {Run: n.pin(false)},
		"cluster link":  {Run: n.link},
		"cluster lease": {Run: n.extendDeadline},

		listing.KeysCommand:     {Usage: listing.KeysCommand, Run: n.listKeys},
		listing.VersionsCommand: {Usage: listing.VersionsCommand + " <base64 key>...", Run: n.listVersions},
	}
}

func (n *Node) listCluster(list *stats.List) {
	state, members := "standalone", 1
	if n.cluster != nil {
		var s topology.State
		s, members = n.cluster.Summary()
		state = string(s)
		n.cluster.ListHeat(list)
		list.Int("replication_lag_us", int(n.cluster.Lag().Microseconds()))
	} else {
		list.Int("hot_keys", 0)
	}
	list.Text("cluster_state", state)
	list.Int("cluster_nodes", members)
}

// Ready implements frontend.Service.
func (s service) Ready() bool {
	if s.cluster == nil {
		return true
	}
	state, _ := s.cluster.Summary()
	return state == topology.Ready
}

// dialPeer connects to another node's cache port for the dashboard. It assumes that the
// other node uses TLS if this one does, and logs in as the dashboard's visitor.
func (n *Node) dialPeer(ctx context.Context, addr string, login access.Login) (net.Conn, error) {
	dialer := dial.Dialer{Certificates: n.port.Config().Certificates, Login: func() access.Login { return login }}
	return dialer.Dial(ctx, dial.Address{Network: "tcp", Address: addr, TLS: dialer.Certificates != nil})
}
