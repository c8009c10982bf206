package survey

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
)

// This file makes the one list of problems that every tool shows. advice.go words what a server has
// reported of itself, examine.go what state a member is in, and differences.go what shows only when servers are compared.

// A Severity says how soon a person should act.
type Severity string

// The severities.
const (
	Critical Severity = "critical" // a server is down, or clients are affected now
	Warning  Severity = "warning"
)

// A Problem is something that a person should see to. Its words are printable ASCII.
type Problem struct {
	Kind     string    `json:"kind"`
	Severity Severity  `json:"severity"`
	Subject  string    `json:"subject,omitempty"` // the member, server or seed that it is about, if there is one
	Text     string    `json:"text"`
	Action   string    `json:"action"`
	Since    time.Time `json:"since"`
}

// The kinds of problem that are no server's own trouble.
const (
	kindSilent      = "silent"
	kindLostWrites  = "lost_writes"
	kindHoles       = "holes"
	kindValueLimits = "value_limits_differ"
	kindVersions    = "versions_differ"
	kindClock       = "clock_off"
)

// causesFirst is the order of problems of one severity. A cause comes before its symptoms.
var causesFirst = []string{
	string(history.NoFeed), string(history.FailedLookup), string(history.Refused), string(history.Down), kindSilent,
	string(history.SeedIsClusterPort), string(history.SilentSeed), string(history.Refusing), string(history.BrokenLink), string(history.NoCopy), kindLostWrites,
	string(history.RejectingClients), string(history.ShortInFlight), string(history.FlashFault), string(history.SlowFlash),
	string(history.Failing), string(history.FewCopies), kindHoles, string(history.NotReady), string(history.Lagging),
	string(history.EvictingEarly), string(history.BadReload), string(history.NoMeta), kindValueLimits, kindClock, kindVersions,
}

// A report is a trouble, and the server that has it.
type report struct {
	history.Trouble
	by string // its address, or "the router"
}

const theRouter = "the router"

// stateUnknown is that of a member which neither the router nor this program can reach.
const stateUnknown = "unknown"

func (o *Overview) diagnose() {
	reports := o.reports()
	hasLostFeed := slices.ContainsFunc(reports, func(r report) bool { return r.Kind == history.NoFeed && r.by == theRouter })
	o.CanServe = o.canServe(hasLostFeed)
	o.Problems = []Problem{}
	for _, r := range reports {
		o.explain(r, reports)
	}
	for i := range o.Members {
		m := &o.Members[i]
		if hasLostFeed && m.Error != "" {
			m.State = stateUnknown
		}
		o.examine(m, reports)
	}
	o.compareMembers()
	slices.SortStableFunc(o.Problems, func(a, b Problem) int {
		return cmp.Or(
			cmp.Compare(a.Severity, b.Severity),
			cmp.Compare(slices.Index(causesFirst, a.Kind), slices.Index(causesFirst, b.Kind)),
		)
	})
}

func (o *Overview) canServe(hasLostFeed bool) bool {
	if o.Router && len(o.Members) == 0 {
		return !hasLostFeed // Its routes may need no server at all.
	}
	trustsRouter := o.Router && !hasLostFeed
	return slices.ContainsFunc(o.Members, func(m Member) bool {
		// A router may well reach what this program cannot.
		isWorking := m.Error == "" || trustsRouter && !o.first.isDownAtRouter(m.Addr)
		return isWorking && !m.isAway() && m.State != string(topology.Joining) && m.Tier != "hot"
	})
}

func (a *answers) isDownAtRouter(addr string) bool { return a.servers[addr+":state"] == "down" }

// reports returns every trouble once, as the first server to have it tells it.
func (o *Overview) reports() (all []report) {
	add := func(by string, a *answers, isFirst bool) {
		for _, t := range history.ReadTroubles(a.troubles, a.at) {
			r := report{t, logging.Text(by)}
			if (isFirst || !isAboutCluster(t.Kind)) && !slices.ContainsFunc(all, r.repeats) {
				all = append(all, r)
			}
		}
	}
	if o.Router {
		add(theRouter, &o.first, true)
	}
	for i := range o.Members {
		m := &o.Members[i]
		add(m.Addr, &m.answers, m.Addr == o.first.cluster["self"])
	}
	return all
}

// isAboutCluster reports whether every member has its own view of a trouble. Only that of the
// server that was asked is shown, since its list of members is.
func isAboutCluster(kind history.TroubleKind) bool {
	return kind == history.Down || kind == history.NotReady || kind == history.FewCopies || kind == history.NoCopy
}

// isAboutItsReporter reports whether a trouble is a separate problem on each server that has it.
// For example, two nodes may have flash files of the same name, on different disks.
func isAboutItsReporter(kind history.TroubleKind) bool {
	switch kind {
	case history.BrokenLink, history.BadReload, history.RejectingClients, history.ShortInFlight, history.FlashFault, history.SlowFlash:
		return true
	default:
		return false
	}
}

// repeats reports whether r says what another server has said already.
func (r report) repeats(earlier report) bool {
	switch {
	case r.Kind != earlier.Kind:
		return false
	case r.Kind == history.Refused:
		return r.by == earlier.by // All of a cluster's members refuse a node for the same reason.
	case isAboutItsReporter(r.Kind):
		return false
	}
	return r.Subject == earlier.Subject
}

func (o *Overview) add(p Problem) {
	p.Subject = logging.Text(p.Subject)
	p.Text = logging.Text(p.Text)
	if start, isRouter := strings.CutPrefix(p.Text, theRouter); isRouter {
		p.Text = "The router" + start
	}
	if p.Since.IsZero() {
		p.Since = o.Time
	}
	o.Problems = append(o.Problems, p)
}

// keepStartsOf dates each problem from when it was first seen, if no server knows better.
func (o *Overview) keepStartsOf(earlier []Problem) {
	for i := range o.Problems {
		p := &o.Problems[i]
		j := slices.IndexFunc(earlier, func(other Problem) bool { return other.Kind == p.Kind && other.Subject == p.Subject })
		if j >= 0 && p.Since.Equal(o.Time) {
			p.Since = earlier[j].Since
		}
	}
}
