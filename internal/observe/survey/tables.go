package survey

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/logging"
)

// A table prints aligned columns. Its cells come from servers, so it escapes anything in
// them that is not printable.
type table struct{ *tabwriter.Writer }

func newTable(w io.Writer) table { return table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

func (t table) row(cells ...string) {
	for i, cell := range cells {
		if strings.ContainsFunc(cell, func(c rune) bool { return c < ' ' || c > '~' }) {
			cell = logging.Printable(cell)
		}
		cells[i] = cmp.Or(cell, "-")
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func percent(fraction float64) string { return fmt.Sprintf("%.1f%%", 100*fraction) }
func millis(seconds float64) string   { return fmt.Sprintf("%.2f ms", 1000*seconds) }
func whole(n float64) string          { return fmt.Sprintf("%.0f", n) }

func (m *Member) memory() string { return percent(float64(m.Bytes) / float64(m.LimitBytes)) }

func (t *Traffic) hits() string {
	if t.HitRatio == nil {
		return "-"
	}
	return percent(*t.HitRatio)
}

// WriteStatus prints a cluster's members.
func (o *Overview) WriteStatus(w io.Writer) error {
	t := newTable(w)
	t.row("NODE", "STATE", "TIER", "ZONE", "WEIGHT", "SHARE", "ITEMS", "MEMORY", "LAG", "CAUGHT UP")
	for _, m := range o.Members {
		own := []string{"", "", "", m.Error}
		if m.LimitBytes > 0 {
			own = []string{whole(float64(m.Items)), m.memory(), millis(m.LagSeconds), whole(100*m.CaughtUp) + "%"}
		}
		t.row(append([]string{m.Addr, m.State, m.Tier, m.Zone, strconv.Itoa(m.Weight), percent(m.Share)}, own...)...)
	}
	fmt.Fprintf(t, "\nEach key has %d copies.\n", o.Copies)
	return t.Flush()
}

// WriteTop prints the busiest keys and members, in about the given number of lines.
// MeasureSince must have been called first.
func (o *Overview) WriteTop(w io.Writer, lines int) error {
	const headings, maxKeyColumns = 6, 48
	t, all := newTable(w), o.Traffic
	fmt.Fprintf(t, "%s  %.0f requests/s  hits %s  p50 %s  p99 %s\n\n",
		o.Time.Format(time.TimeOnly), all.RequestsPerSecond, all.hits(), millis(all.P50Seconds), millis(all.P99Seconds))
	room := max(lines-headings, 2)
	keys := o.HotKeys[:min(len(o.HotKeys), max(room/2, room-len(o.Members)))]
	t.row("KEY", "READS/S", "KB/S", "WRITES/S", "COPIES ON")
	for _, hot := range keys {
		if len(hot.Key) > maxKeyColumns {
			hot.Key = hot.Key[:maxKeyColumns-3] + "..."
		}
		t.row(hot.Key, whole(hot.Reads), whole(hot.Bytes/1024), whole(hot.Writes), strings.Join(hot.Holders, " "))
	}
	fmt.Fprintln(t)
	t.row("NODE", "STATE", "TIER", "REQUESTS/S", "HITS", "MEMORY", "LAG")
	for _, m := range o.byLoad()[:min(len(o.Members), room-len(keys))] {
		own := []string{"", "", "", m.Error}
		if m.Traffic != nil {
			own = []string{whole(m.Traffic.RequestsPerSecond), m.Traffic.hits(), m.memory(), millis(m.LagSeconds)}
		}
		t.row(append([]string{m.Addr, m.State, m.Tier}, own...)...)
	}
	return t.Flush()
}

// byLoad returns the members with the busiest first. Any whose traffic is unknown come
// before them all, so that a short screen still shows them.
func (o *Overview) byLoad() []Member {
	load := func(m Member) float64 {
		if m.Traffic == nil {
			return math.Inf(1)
		}
		return m.Traffic.RequestsPerSecond
	}
	return slices.SortedStableFunc(slices.Values(o.Members), func(a, b Member) int { return cmp.Compare(load(b), load(a)) })
}
