// Package survey asks every member of a cluster how it is, for people to read.
package survey

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/heatsink-cache/heatsink/internal/logging"
	"github.com/heatsink-cache/heatsink/internal/talk"
	"github.com/heatsink-cache/heatsink/internal/topology"
)

const askTimeout = time.Second

// A Fleet is a way to reach a cluster.
type Fleet struct {
	Addr string // of any node, or of a router
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// A Cluster is what a survey found.
type Cluster struct {
	Copies  int      `json:"copies"`
	Members []Member `json:"members"`
}

// A Member is one node, as the first one asked sees it and as it says itself.
type Member struct {
	Addr   string  `json:"addr"`
	State  string  `json:"state"`
	Tier   string  `json:"tier"`
	Zone   string  `json:"zone"`
	Weight int     `json:"weight"`
	Share  float64 `json:"share"` // of all keys

	Error      string  `json:"error,omitempty"` // why the rest is unknown
	Items      uint64  `json:"items"`
	Bytes      uint64  `json:"bytes"`
	LimitBytes uint64  `json:"limit_bytes"`
	LagSeconds float64 `json:"lag_seconds"` // of its slowest stream to a live peer
	CaughtUp   float64 `json:"caught_up"`   // the fraction of its ranges that are filled
}

// Survey asks the first node for the members, and then all of them at once.
func (f *Fleet) Survey(ctx context.Context) (*Cluster, error) {
	groups, err := f.ask(ctx, f.Addr, "cluster")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Addr, err)
	}
	seen := groups[0]
	cluster := &Cluster{Copies: int(number(seen["copies"]))}
	for _, name := range slices.Sorted(maps.Keys(seen)) {
		prefix, isState := strings.CutSuffix(name, ":state")
		if addr, isMember := strings.CutPrefix(prefix, "member:"); isState && isMember {
			cluster.Members = append(cluster.Members, Member{
				Addr: addr, State: seen[name], Tier: seen[prefix+":tier"], Zone: seen[prefix+":zone"],
				Weight: int(number(seen[prefix+":weight"])), Share: number(seen[prefix+":share"]),
			})
		}
	}
	if len(cluster.Members) == 0 {
		return nil, fmt.Errorf("%s is not in a cluster", f.Addr)
	}
	var asking sync.WaitGroup
	for i := range cluster.Members {
		if m := &cluster.Members[i]; topology.State(m.State).Live() {
			asking.Go(func() { f.fill(ctx, m) })
		}
	}
	asking.Wait()
	return cluster, nil
}

func (f *Fleet) fill(ctx context.Context, m *Member) {
	groups, err := f.ask(ctx, m.Addr, "", "cluster")
	if err != nil {
		m.Error = err.Error()
		return
	}
	general, cluster := groups[0], groups[1]
	m.State = cluster["state"]
	m.Items, m.Bytes = uint64(number(general["curr_items"])), uint64(number(general["bytes"]))
	m.LimitBytes = uint64(number(general["limit_maxbytes"]))
	m.LagSeconds, m.CaughtUp = number(cluster["lag_us"])/1e6, number(cluster["caught_up"])
}

func (f *Fleet) ask(ctx context.Context, addr string, groups ...string) (answers []map[string]string, err error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	nc, err := f.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	conn := talk.New(nc, askTimeout)
	for _, group := range groups {
		stats, err := conn.Stats(group)
		if err != nil {
			return nil, err
		}
		answers = append(answers, stats)
	}
	return answers, nil
}

// number takes a figure that is missing or malformed for zero.
func number(text string) float64 {
	if n, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(n) && !math.IsInf(n, 0) {
		return n
	}
	return 0
}

// WriteTable prints the members.
func (c *Cluster) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tSTATE\tTIER\tZONE\tWEIGHT\tSHARE\tITEMS\tMEMORY\tLAG\tCAUGHT UP")
	for _, m := range c.Members {
		for _, name := range []string{m.Addr, m.State, m.Tier, m.Zone} {
			fmt.Fprint(table, logging.Printable(name), "\t")
		}
		fmt.Fprintf(table, "%d\t%.1f%%\t", m.Weight, 100*m.Share)
		if m.LimitBytes == 0 {
			fmt.Fprintf(table, "-\t-\t-\t%s\n", logging.Printable(cmp.Or(m.Error, "-")))
			continue
		}
		fmt.Fprintf(table, "%d\t%.0f%%\t%.1f ms\t%.0f%%\n",
			m.Items, 100*float64(m.Bytes)/float64(m.LimitBytes), 1000*m.LagSeconds, 100*m.CaughtUp)
	}
	fmt.Fprintf(table, "\nEach key has %d copies.\n", c.Copies)
	return table.Flush()
}
