package router

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/inspect"
)

// A table is the routes in force, with their servers. They never change: a reload or a new
// view makes another. A call keeps its table, except that sendToCluster moves it to the latest.
type table struct {
	source
	loaded     time.Time
	answers    *inspect.Answers
	backends   map[*config.Server]*backend.Server
	servers    []*backend.Server                     // each once, in the order first named
	answering  []*backend.Server                     // those of servers that are more than shadows
	everyone   config.Route                          // for flushes
	allowances map[*config.FailoverLimit][]allowance // by worker, each of which alone changes its own
	// inOrder means that requests for a key take one way, and so cannot overtake.
	inOrder bool
	// modifiesKeys means that a server may know a key by another name than its client does.
	modifiesKeys bool
}

// isUp reports whether a member of the cluster may be asked.
func (t *table) isUp(member int) bool {
	server := t.cluster.Members[member]
	return server != nil && !t.backends[server].IsDown()
}

// Servers implements dump.Fleet.
func (t *table) Servers() ([]*backend.Server, error) {
	if t.cluster != nil && len(t.servers) == 0 {
		return nil, errors.New("no node of the cluster is serving")
	}
	return t.answering, nil
}

// IsSpareCopy implements dump.Fleet. It reports whether server is in a cluster that reads key
// from another member.
func (t *table) IsSpareCopy(key []byte, server *backend.Server) bool {
	if t.cluster == nil {
		return false
	}
	holders := t.cluster.View.Servers(nil, ring.Position(key))
	return len(holders) > 0 && t.backends[t.cluster.Members[holders[0]]] != server
}

// gainers returns the addresses of the members to which requests that went to others under an
// old table may now go. Each counts as a new server, which is made to catch up before it is used.
func (s source) gainers(old *table) map[string]bool {
	if s.cluster == nil || old == nil {
		return nil
	}
	return s.cluster.View.Gainers(old.cluster.View, func(addr string) bool {
		member := old.cluster.View.Index(addr)
		return member >= 0 && !old.isUp(member)
	})
}

// install puts routes in force. A server that stays keeps its links and its health.
func (r *Router) install(s source) {
	known := map[backend.Identity]*backend.Server{}
	var before, arrivals []*backend.Server
	old := r.table.Load()
	if old != nil {
		before = old.servers
	}
	gainers := s.gainers(old)
	for _, server := range before {
		if !gainers[server.Address.Address] {
			known[server.Identity] = server
		}
	}
	timeout := s.defaultTimeout()

	t := &table{source: s, loaded: time.Now(), backends: map[*config.Server]*backend.Server{}, inOrder: !r.hot.KeepsValues()}
	t.allowances = map[*config.FailoverLimit][]allowance{}
	for route := range s.Routes() {
		switch route := route.(type) {
		case *config.Server:
			identity := identityOf(route)
			if known[identity] == nil {
				known[identity] = backend.NewServer(r.ctx, &r.background, identity, &r.backends)
				if old != nil && old.cluster != nil && len(old.cluster.Members) > 0 {
					known[identity].Doubt() // Until now, this member's keys went to others.
					arrivals = append(arrivals, known[identity])
				}
			}
			server := known[identity]
			t.backends[route] = server
			if !slices.Contains(t.servers, server) {
				poolTimeout := cmp.Or(route.Timeout, r.options.Timeout, timeout)
				server.SetTimeout(cmp.Or(route.ReplyTimeout, poolTimeout))
				server.SetConnectTimeout(cmp.Or(route.ConnectTimeout, poolTimeout))
				t.servers = append(t.servers, server)
			}
		case *config.Failover:
			t.inOrder = false
			if route.Limit != nil {
				t.allowances[route.Limit] = newAllowances(route.Limit, len(r.workers))
			}
		case *config.ModifyKey:
			t.modifiesKeys = true
		case *config.Random, *config.WarmUp, *config.ByOperation, *config.Fanout, *config.Cluster:
			t.inOrder = false
		}
	}
	t.listEveryone()
	t.answers = r.prepareAnswers(t)
	r.table.Store(t)
	for _, warning := range s.Warnings {
		r.log.Warn(warning)
	}
	for _, server := range arrivals {
		server.SyncNow()
	}
	r.hot.InvalidateAll()
	r.promises.ChangeAll()
	for _, server := range before {
		if !slices.Contains(t.servers, server) {
			server.Retire()
		}
	}
}

// listEveryone finds the servers that answer, and makes the route that reaches each server once.
// The servers that are only shadows have no say in its reply.
func (t *table) listEveryone() {
	listed := map[*backend.Server]bool{}
	unlisted := func(routes iter.Seq[config.Route]) (found []config.Route) {
		for route := range routes {
			if server, ok := route.(*config.Server); ok && !listed[t.backends[server]] {
				listed[t.backends[server]] = true
				found = append(found, server)
			}
		}
		return found
	}
	everyone := &config.Shadowed{Normal: t.Default}
	answering := unlisted(t.AnsweringRoutes())
	if len(answering) > 0 {
		everyone.Normal = &config.Fanout{Children: answering, Answer: config.WorstOfAll}
	}
	for _, server := range answering {
		t.answering = append(t.answering, t.backends[server.(*config.Server)])
	}
	for _, server := range unlisted(t.Routes()) {
		everyone.Shadows = append(everyone.Shadows, &config.Shadow{Target: server})
	}
	t.everyone = everyone
}

func identityOf(route *config.Server) backend.Identity {
	address := dial.Address{Network: route.Network, Address: route.Address, TLS: route.TLS}
	return backend.Identity{Address: address, Boot: route.Boot, At: route.At}
}
