package survey

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxClockError is in seconds. Servers tell the time in whole seconds, and answer at different moments.
const maxClockError = 3

// compareMembers adds the problems that no one server can see.
func (o *Overview) compareMembers() {
	members := slices.DeleteFunc(slices.Clone(o.Members), func(m Member) bool { return !m.hasAnswered() })
	// A router's pools may differ on purpose, where a cluster's nodes must hold each other's copies.
	if o.Copies > 0 {
		valueLimit := func(m Member) string { return spellBytes(m.answers.settings.Number("item_size_max")) }
		o.compare(members, valueLimit, Problem{
			Kind: kindValueLimits, Text: "Nodes differ in -I", Action: "Give them all the same. A value that is too large for one has no copy there.",
		})
		version := func(m Member) string { return m.answers.general["heatsink_version"] }
		o.compare(members, version, Problem{
			Kind: kindVersions, Text: "Nodes differ in version", Action: "Finish the upgrade, one node at a time.",
		})
	}
	o.compareClocks(members)
}

// compare adds a problem if the members differ in a setting. That has been so since the second
// of the kinds started.
func (o *Overview) compare(members []Member, setting func(Member) string, p Problem) {
	byValue := map[string][]Member{}
	for _, m := range members {
		byValue[setting(m)] = append(byValue[setting(m)], m)
	}
	if len(byValue) < 2 {
		return
	}
	var parts []string
	var starts []time.Time
	for _, value := range slices.Sorted(maps.Keys(byValue)) {
		alike := byValue[value]
		who := alike[0].Addr
		if len(alike) > 1 {
			who = strconv.Itoa(len(alike)) + " nodes"
		}
		parts = append(parts, value+" on "+who)
		oldest := slices.MinFunc(alike, func(a, b Member) int { return a.answers.started().Compare(b.answers.started()) })
		starts = append(starts, oldest.answers.started())
	}
	slices.SortFunc(starts, time.Time.Compare)
	p.Severity = Warning
	p.Since = starts[1]
	p.Text += ": " + strings.Join(parts, ", ") + "."
	o.add(p)
}

// compareClocks goes by the median of the servers' clocks and this program's own.
func (o *Overview) compareClocks(members []Member) {
	ahead := map[string]float64{}
	note := func(name string, a *answers) {
		if a.general["time"] != "" {
			ahead[name] = a.general.Number("time") - float64(a.at.Unix())
		}
	}
	if o.Router {
		note(theRouter, &o.first)
	}
	for i := range members {
		note(members[i].Addr, &members[i].answers)
	}
	if len(ahead) < 2 {
		return
	}
	all := append(slices.Collect(maps.Values(ahead)), 0)
	slices.Sort(all)
	usual := all[len(all)/2]
	for _, name := range slices.Sorted(maps.Keys(ahead)) {
		off := ahead[name] - usual
		if math.Abs(off) <= maxClockError {
			continue
		}
		direction := "ahead of"
		if off < 0 {
			direction = "behind"
		}
		o.add(Problem{
			Kind: kindClock, Severity: Warning, Subject: name,
			Text:   fmt.Sprintf("The clock of %s is %s %s the others.", name, spellSeconds(math.Abs(off)), direction),
			Action: "Check its time service. Items that are given a date to expire on do so at the wrong time.",
		})
	}
}
