// Package mcstats lists a router's figures as mcrouter's groups of stats. A stat that the router does
// not measure is left out. The package changes nothing, and its work is linear in the number of servers.
package mcstats

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

// A Router is what there is to list of a router at one moment.
type Router struct {
	// Now has the present counts. Rates are reckoned from Earlier.
	Now, Earlier Sample
	Started      time.Time
	Servers      []*backend.Server
	Threads      int
	Clients      int

	ConfigLoaded, ConfigTried time.Time
	ConfigFailures            uint64
}

// groups is a set of the groups that a stat is in. Every stat is also in "all".
type groups uint8

const (
	basic groups = 1 << iota
	detailed
	ods
	count
	// rate marks the rates of commands. Plain "stats" leaves them out, as it has counts under their names.
	rate
)

var groupsByName = map[string]groups{"all": basic | detailed | ods | count | rate, "detailed": detailed | rate, "ods": ods | rate, "count": count}

// List adds one of mcrouter's named groups, other than "servers", and reports whether it is one.
// It calls read only if it needs more than the servers.
func List(group string, list *stats.List, servers []*backend.Server, read func() *Router) (known bool) {
	switch group {
	case "version":
		list.Text("mcrouter-version", buildinfo.Named())
	case "suspect_servers":
		listSuspects(list, servers)
	case "cmd-error", "external": // These are empty in mcrouter too.
	default:
		wanted, known := groupsByName[group]
		if !known {
			return false
		}
		*list = append(*list, read().list(wanted)...)
	}
	return true
}

// AddBasic adds to plain "stats" those of mcrouter's whose names it does not have yet.
func AddBasic(list *stats.List, r *Router) {
	taken := list.Figures()
	*list = append(*list, slices.DeleteFunc(r.list(basic), func(stat stats.Stat) bool { return taken[stat.Name] != "" })...)
}

func (r *Router) list(wanted groups) stats.List {
	l := &lister{Router: r, wanted: wanted}
	l.listProcess()
	l.listConnections()
	l.listRequests()
	l.listResults()
	l.listConfig()
	l.listCommands()
	return l.kept
}

// A lister keeps the stats that are in the wanted groups.
type lister struct {
	*Router
	wanted        groups
	kept, dropped stats.List
}

// in returns the list for stats that are in these groups.
func (l *lister) in(g groups) *stats.List {
	if g&l.wanted == 0 {
		return &l.dropped
	}
	return &l.kept
}

func (l *lister) listConfig() {
	list := l.in(ods | detailed)
	list.Int("config_age", int(l.Now.At.Sub(l.ConfigLoaded).Seconds()))
	list.Int("config_last_attempt", int(l.ConfigTried.Unix()))
	list.Int("config_last_success", int(l.ConfigLoaded.Unix()))
	list.Uint("config_failures", l.ConfigFailures)
}
