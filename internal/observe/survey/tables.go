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
		cells[i] = cmp.Or(logging.Text(cell), "-")
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func (m *Member) memory() string {
	return fmt.Sprintf("%.1f%%", 100*float64(m.Bytes)/float64(m.LimitBytes))
}

func (t *Traffic) hits() string {
	if t.HitRatio == nil {
		return "-"
	}
	return percent(*t.HitRatio)
}

func (t *Traffic) evictions() string {
	if t.EvictedAgeSeconds == nil {
		return "no evictions"
	}
	return fmt.Sprintf("%.0f evictions/s, of items last used %s ago", t.EvictionsPerSecond, spellSeconds(*t.EvictedAgeSeconds))
}

// writeProblems prints up to so many problems, and returns how many lines that took.
func (o *Overview) writeProblems(w io.Writer, most int) (lines int) {
	if len(o.Problems) == 0 {
		fmt.Fprint(w, "No problems.\n\n")
		return 2
	}
	shown := o.Problems[:min(len(o.Problems), most)]
	for _, p := range shown {
		fmt.Fprintf(w, "%-8s  %s\n", strings.ToUpper(string(p.Severity)), p.Text)
		fmt.Fprintf(w, "          Since %s (%s). %s\n", spellTime(p.Since, o.Time), spellSeconds(o.Time.Sub(p.Since).Seconds()), p.Action)
	}
	if more := len(o.Problems) - len(shown); more > 0 {
		fmt.Fprintf(w, "And %d more, which heatsink status lists.\n", more)
		lines++
	}
	fmt.Fprintln(w)
	return lines + 2*len(shown) + 1
}

func spellTime(then, now time.Time) string {
	if now.Sub(then) > 12*time.Hour {
		return then.Format(time.DateTime)
	}
	return then.Format(time.TimeOnly)
}

// WriteStatus prints the problems, and then a cluster's members or a router's servers.
func (o *Overview) WriteStatus(w io.Writer) error {
	o.writeProblems(w, len(o.Problems))
	t := newTable(w)
	switch {
	case len(o.Members) == 0:
	case o.Copies == 0:
		t.row(slices.Concat([]string{"SERVER", "STATE", "ITEMS"}, o.spaceHeadings())...)
		for _, m := range o.Members {
			items := m.ifAnswered(whole(float64(m.Items)))
			t.row(slices.Concat([]string{m.Addr, m.State}, items, o.spaceCells(&m))...)
		}
	default:
		t.row(slices.Concat([]string{"NODE", "STATE", "TIER", "ZONE", "WEIGHT", "SHARE", "ITEMS"}, o.spaceHeadings(), []string{"LAG", "CAUGHT UP"})...)
		for _, m := range o.Members {
			place := []string{m.Addr, m.State, m.Tier, m.Zone, strconv.Itoa(m.Weight), percent(m.Share)}
			items := m.ifAnswered(whole(float64(m.Items)))
			replication := m.ifAnswered(millis(m.LagSeconds), whole(100*m.CaughtUp)+"%")
			t.row(slices.Concat(place, items, o.spaceCells(&m), replication)...)
		}
		fmt.Fprintf(t, "\nCopies wanted of each key: %d.\n", o.Copies)
	}
	return t.Flush()
}

// spaceHeadings names the columns that say how full a member is. Only a fleet with flash has one for that.
func (o *Overview) spaceHeadings() []string {
	if o.hasFlash() {
		return []string{"MEMORY", "FLASH"}
	}
	return []string{"MEMORY"}
}

// spaceCells returns a member's cells under spaceHeadings.
func (o *Overview) spaceCells(m *Member) []string {
	if o.hasFlash() {
		return m.ifAnswered(m.memory(), m.Flash.fullness())
	}
	return m.ifAnswered(m.memory())
}

// ifAnswered returns cells, or as many blanks for a member that has not answered.
func (m *Member) ifAnswered(cells ...string) []string {
	if m.LimitBytes == 0 {
		clear(cells)
	}
	return cells
}

// WriteTop prints the problems, what clients get, and the busiest keys and members, in about the
// given number of lines. MeasureSince must have been called first.
func (o *Overview) WriteTop(w io.Writer, lines int) error {
	const headings, maxKeyColumns = 7, 48
	lines -= o.writeProblems(w, max(lines/6, 1))
	t, all := newTable(w), o.Traffic
	fmt.Fprintf(t, "%s  %.0f requests/s  hits %s  errors %.0f/s  p50 %s  p99 %s\n",
		o.Time.Format(time.TimeOnly), all.RequestsPerSecond, all.hits(), all.ErrorsPerSecond, millis(all.P50Seconds), millis(all.P99Seconds))
	fmt.Fprintf(t, "          %d connections  %s\n", o.Connections, all.evictions())
	if all.Flash != nil {
		fmt.Fprintf(t, "          %s\n", all.Flash.summary())
		lines--
	}
	fmt.Fprintln(t)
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
	columns := slices.Concat([]string{"REQUESTS/S", "HITS"}, o.spaceHeadings(), []string{"LAG"})
	t.row(append([]string{"NODE", "STATE", "TIER"}, columns...)...)
	for _, m := range o.byLoad()[:min(len(o.Members), room-len(keys))] {
		own := make([]string, len(columns))
		if m.Traffic != nil {
			own = slices.Concat([]string{whole(m.Traffic.RequestsPerSecond), m.Traffic.hits()}, o.spaceCells(&m), []string{millis(m.LagSeconds)})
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
