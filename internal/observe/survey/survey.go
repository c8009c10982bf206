// Package survey collects the state of every server in a fleet, for people to read.
// Everything that it knows comes from the servers' stats commands.
package survey

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const askTimeout = time.Second

// A Fleet is a way to reach a cluster, a router's servers or a lone node.
type Fleet struct {
	Addr string // the address of any node, or of a router
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// An Overview is what a survey found.
type Overview struct {
	Time    time.Time `json:"time"`
	Version string    `json:"version"`
	Router  bool      `json:"router"` // the server at Fleet.Addr is a router
	Copies  int       `json:"copies"` // zero outside a cluster
	// Traffic is the sum over all members. If a router was asked, the latency is the
	// router's own.
	Traffic *Traffic `json:"traffic,omitempty"`
	Members []Member `json:"members"`
	HotKeys []HotKey `json:"hot_keys"`

	routerLatency stats.Histogram
}

// A Member is one server. The first group of fields comes from the server at Fleet.Addr,
// and the second from the member itself.
type Member struct {
	Addr   string  `json:"addr"`
	State  string  `json:"state"`
	Tier   string  `json:"tier"`
	Zone   string  `json:"zone"`
	Weight int     `json:"weight"`
	Share  float64 `json:"share"` // the fraction of all keys that it holds

	Error      string   `json:"error,omitempty"` // why the member did not answer
	Items      uint64   `json:"items"`
	Bytes      uint64   `json:"bytes"`
	LimitBytes uint64   `json:"limit_bytes"`
	LagSeconds float64  `json:"lag_seconds"` // the lag of its slowest stream to a live peer
	CaughtUp   float64  `json:"caught_up"`   // the fraction of its ranges that are filled
	Traffic    *Traffic `json:"traffic,omitempty"`

	answers answers
}

// answers are a server's groups of stats.
type answers struct{ general, cluster, servers, latency, hotKeys stats.Figures }

// Survey asks the first server for the members, and then all of them at once.
func (f *Fleet) Survey(ctx context.Context) (*Overview, error) {
	first, err := f.ask(ctx, f.Addr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Addr, err)
	}
	o := &Overview{
		Time: time.Now(), Version: first.general["heatsink_version"], Router: first.general["num_servers"] != "",
		Copies: int(first.cluster.Number("copies")), Members: first.members(), routerLatency: stats.ReadHistogram(first.latency),
	}
	self := first.cluster["self"]
	if len(o.Members) == 0 && !o.Router {
		self = f.Addr
		o.Members = []Member{{Addr: f.Addr, State: "standalone"}}
	}
	var asking sync.WaitGroup
	for i := range o.Members {
		switch m := &o.Members[i]; {
		case m.Addr == self:
			m.fill(first, nil)
		case m.State != string(topology.Down) && m.State != string(topology.Gone):
			dialling := hostport.WithRealAddress(ctx, first.cluster["member:"+m.Addr+":at"])
			asking.Go(func() { m.fill(f.ask(dialling, m.Addr)) })
		}
	}
	asking.Wait()
	o.gatherHotKeys(first)
	return o, nil
}

func (a answers) members() []Member {
	members := []Member{}
	for _, addr := range a.cluster.Subjects("member:", ":state") {
		seen, prefix := a.cluster, "member:"+addr+":"
		members = append(members, Member{
			Addr: addr, State: seen[prefix+"state"], Tier: seen[prefix+"tier"], Zone: seen[prefix+"zone"],
			Weight: int(seen.Number(prefix + "weight")), Share: seen.Number(prefix + "share"),
		})
	}
	if a.cluster["copies"] == "" {
		for _, addr := range a.servers.Subjects("", ":state") {
			members = append(members, Member{Addr: addr, State: a.servers[addr+":state"]})
		}
	}
	return members
}

func (m *Member) fill(a answers, err error) {
	if err != nil {
		m.Error = err.Error()
		return
	}
	m.answers = a
	if a.cluster["self"] != "" {
		m.State = a.cluster["state"]
	}
	m.Items = uint64(a.general.Number("curr_items"))
	m.Bytes = uint64(a.general.Number("bytes"))
	m.LimitBytes = uint64(a.general.Number("limit_maxbytes"))
	m.LagSeconds = a.cluster.Number("lag_us") / 1e6
	m.CaughtUp = a.cluster.Number("caught_up")
}

func (f *Fleet) ask(ctx context.Context, addr string) (a answers, err error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	nc, err := f.Dial(ctx, addr)
	if err != nil {
		return a, err
	}
	defer nc.Close()
	conn := talk.New(nc, askTimeout)
	for group, figures := range map[string]*stats.Figures{
		"": &a.general, "cluster": &a.cluster, "servers": &a.servers, "latency": &a.latency, "hotkeys": &a.hotKeys,
	} {
		*figures, err = conn.Stats(group)
		if err != nil {
			return a, err
		}
	}
	return a, nil
}
