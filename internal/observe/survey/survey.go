// Package survey collects the state of every server in a fleet, for people to read.
// Everything that it knows comes from the servers' stats commands.
package survey

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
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
	// Problems are in order of gravity. CanServe is false if no client's request could succeed.
	Problems []Problem `json:"problems"`
	CanServe bool      `json:"can_serve"`

	Time    time.Time `json:"time"`
	Started time.Time `json:"started"` // when the server at Fleet.Addr did
	Version string    `json:"version"`
	Router  bool      `json:"router"` // the server at Fleet.Addr is a router
	Copies  int       `json:"copies"` // zero outside a cluster
	// Traffic and Connections are what clients get: a router's own, or else the sum over all members.
	// Evictions and flash are always the members'.
	Traffic     *Traffic `json:"traffic,omitempty"`
	Connections int      `json:"connections"`
	Members     []Member `json:"members"`
	HotKeys     []HotKey `json:"hot_keys"`
	// Events are those that the server at Fleet.Addr has seen, the latest first.
	Events []history.Event `json:"events"`

	first answers // of the server at Fleet.Addr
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

	Error      string    `json:"error,omitempty"` // why the member did not answer
	Items      uint64    `json:"items"`
	Bytes      uint64    `json:"bytes"`
	LimitBytes uint64    `json:"limit_bytes"`
	LagSeconds float64   `json:"lag_seconds"` // the lag of its slowest stream to a live peer
	CaughtUp   float64   `json:"caught_up"`   // the fraction of its ranges that are filled
	Holes      float64   `json:"holes"`       // the fraction of its ranges in which it knows that it lacks items
	Traffic    *Traffic  `json:"traffic,omitempty"`
	Flash      *FlashUse `json:"flash,omitempty"` // nil if it has no flash

	answers answers
}

// answers are a server's groups of stats.
type answers struct {
	general, settings, items, cluster, servers, latency, hotKeys, troubles, events stats.Figures

	at time.Time // when general came
}

func (a *answers) isRouter() bool { return a.general["num_servers"] != "" }

func (a *answers) started() time.Time {
	return a.at.Add(-time.Duration(a.general.Number("uptime")) * time.Second).Round(time.Second)
}

// clients leaves out the survey's own connection.
func (a *answers) clients() int { return max(int(a.general.Number("curr_connections"))-1, 0) }

// Survey asks the first server for the members, and then all of them at once.
func (f *Fleet) Survey(ctx context.Context) (*Overview, error) {
	first, err := f.askAll(ctx, f.Addr)
	if err != nil && strings.Contains(err.Error(), talk.TooManyClients) {
		return nil, errors.New(f.Addr + isRefusingClients + " " + cureForCrowding + " Its dashboard still works.")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Addr, err)
	}
	o := &Overview{
		Time:    first.at,
		Started: first.started(),
		Version: first.general["heatsink_version"],
		Router:  first.isRouter(),
		Copies:  int(first.cluster.Number("copies")),
		Members: first.members(),
		Events:  history.ReadEvents(first.events, first.at),
		first:   first,
	}
	self := first.cluster["self"]
	if len(o.Members) == 0 && !o.Router {
		self = f.Addr
		o.Members = []Member{{Addr: f.Addr, State: "standalone"}}
	}
	if i := slices.IndexFunc(o.Members, func(m Member) bool { return m.Addr == self }); i >= 0 {
		o.Members[i].fill(first, nil)
	}
	o.askOthers(ctx, self, func(ctx context.Context, m *Member) { m.fill(f.askAll(ctx, m.Addr)) })
	o.countConnections()
	o.gatherHotKeys(first)
	o.diagnose()
	return o, nil
}

// askOthers calls ask for each member that may be running, but for the one at the address self.
// It waits for them together.
func (o *Overview) askOthers(ctx context.Context, self string, ask func(context.Context, *Member)) {
	var asking sync.WaitGroup
	for i := range o.Members {
		m := &o.Members[i]
		if m.Addr == self || m.isAway() {
			continue
		}
		dialling := hostport.WithRealAddress(ctx, o.first.cluster["member:"+m.Addr+":at"])
		asking.Go(func() { ask(dialling, m) })
	}
	asking.Wait()
}

func (m *Member) isAway() bool {
	return m.State == string(topology.Down) || m.State == string(topology.Gone)
}

func (m *Member) hasAnswered() bool { return m.answers.general != nil }

func (o *Overview) countConnections() {
	if o.Router {
		o.Connections = o.first.clients()
		return
	}
	for _, m := range o.Members {
		o.Connections += m.answers.clients()
	}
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
		m.Error = logging.Text(err.Error())
		return
	}
	m.answers = a
	if a.cluster["self"] != "" {
		m.State = a.cluster["state"]
	}
	m.Items = uint64(a.general.Number("curr_items"))
	m.Bytes = uint64(a.general.Number("bytes"))
	m.LimitBytes = uint64(a.general.Number("limit_maxbytes"))
	m.Flash = flashUseOf(a.general)
	m.LagSeconds = a.cluster.Number("lag_us") / 1e6
	m.CaughtUp = a.cluster.Number("caught_up")
	m.Holes = a.cluster.Number("holes")
	if isUnplaced := m.State == string(topology.Joining) && a.cluster["last_refusal"] != "" && a.general["cluster_nodes"] == "1"; isUnplaced {
		m.CaughtUp = 0 // It has no ranges yet, and counts all of those as filled.
	}
}

func (f *Fleet) askAll(ctx context.Context, addr string) (a answers, err error) {
	err = f.talk(ctx, addr, func(conn *talk.Conn) (err error) {
		a.general, err = conn.Stats("")
		a.at = time.Now()
		groups := map[string]*stats.Figures{
			"settings": &a.settings, "items": &a.items, "cluster": &a.cluster, stats.GroupBackends: &a.servers,
			"latency": &a.latency, "hotkeys": &a.hotKeys, history.GroupTroubles: &a.troubles,
		}
		if addr == f.Addr {
			groups[history.GroupEvents] = &a.events
		}
		for group, figures := range groups {
			if err == nil {
				*figures, err = conn.Stats(group)
			}
		}
		if err == nil && a.isRouter() && len(a.servers) == 0 {
			a.servers, err = conn.Stats("servers") // An older router has only this name for the group.
		}
		return err
	})
	return a, err
}

func (f *Fleet) talk(ctx context.Context, addr string, use func(*talk.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	nc, err := f.Dial(ctx, addr)
	if err != nil {
		return err
	}
	defer nc.Close()
	return use(talk.New(nc, askTimeout))
}
