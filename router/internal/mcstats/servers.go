package mcstats

import (
	"fmt"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

var stateNames = [backend.LinkStateCount]string{
	backend.LinkNew: "new", backend.LinkUp: "up", backend.LinkDown: "down", backend.LinkClosed: "closed",
}

// AccessPoint returns a server's address as mcrouter writes it in full.
func AccessPoint(server *backend.Server) string {
	security := "plain"
	if server.TLS {
		security = "ssl"
	}
	return oneWord(server) + ":ascii:" + security + ":notcompressed"
}

// oneWord returns a server's address without the separators that a socket's path may have.
func oneWord(server *backend.Server) string { return separators.Replace(server.Address.Address) }

var separators = strings.NewReplacer(" ", "%20", ";", "%3B")

// ListServers adds "stats servers", which has a line for each server.
func ListServers(list *stats.List, servers []*backend.Server) {
	for _, server := range servers {
		list.Text(fmt.Sprintf("%s-%d", AccessPoint(server), server.Timeout().Milliseconds()), describe(server))
	}
}

func describe(server *backend.Server) string {
	var line []byte
	traffic := server.Traffic()
	if traffic.Latency > 0 {
		line = fmt.Appendf(line, "avg_latency_us:%.3f ", float64(traffic.Latency)/1e3)
	}
	line = fmt.Appendf(line, "pending_reqs:%d inflight_reqs:%d", traffic.Unwritten, traffic.InFlight)
	switch {
	case !server.IsDown():
	case traffic.Unreachable:
		line = append(line, " hard_tko; "...)
	default:
		line = append(line, " soft_tko; "...)
	}
	for state, links := range traffic.Links {
		if links > 0 {
			line = fmt.Appendf(line, " %s:%d", stateNames[state], links)
		}
	}
	separator := ";"
	for result := range tally.ResultCount {
		if n := traffic.Results[result]; n > 0 {
			line = fmt.Appendf(line, "%s %s:%d", separator, result, n)
			separator = ""
		}
	}
	return string(line)
}

// listSuspects adds the servers whose latest request or check failed. In mcrouter's words, one that
// is still being tried is "down", and one that is not is "tko".
func listSuspects(list *stats.List, servers []*backend.Server) {
	for _, server := range servers {
		failures := server.FailuresInARow()
		if failures == 0 {
			continue
		}
		status := "down"
		if server.IsDown() {
			status = "tko"
		}
		list.Text(oneWord(server), fmt.Sprintf("status:%s num_failures:%d", status, failures))
	}
}

// stateOf sums up a server's links, so that it counts once however many threads there are.
func stateOf(traffic *backend.Traffic) backend.LinkState {
	for _, state := range []backend.LinkState{backend.LinkDown, backend.LinkUp, backend.LinkClosed} {
		if traffic.Links[state] > 0 {
			return state
		}
	}
	return backend.LinkNew
}

func (l *lister) listConnections() {
	var inState [backend.LinkStateCount]int
	var suspects, unwritten, inFlight int
	for _, server := range l.Servers {
		traffic := server.Traffic()
		inState[stateOf(&traffic)]++
		unwritten += traffic.Unwritten
		inFlight += traffic.InFlight
		if server.FailuresInARow() > 0 {
			suspects++
		}
	}
	l.in(ods|detailed).Int("num_client_connections", l.Clients)
	list := l.in(ods | basic | detailed)
	list.Int("num_servers", len(l.Servers))
	for state, servers := range inState {
		list.Int("num_servers_"+stateNames[state], servers)
	}
	list.Int("num_suspect_servers", suspects)
	list.Uint("num_connections_opened", l.Now.Opened)
	list.Uint("num_connections_closed", l.Now.Closed)
	l.in(ods|basic).Int("destination_pending_reqs", unwritten)
	l.in(ods|basic).Int("destination_inflight_reqs", inFlight)
}
