package survey

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
)

// Errors are Critical from this share of requests on.
const criticalErrorShare = 0.01

const (
	isRefusingClients = " is refusing new clients."
	cureForCrowding   = "Raise -c and the limit on open files, or find who holds the connections."
)

// explain adds the problem that a server's trouble is. It leaves out kinds that a later release has added.
func (o *Overview) explain(r report, all []report) {
	p := Problem{Kind: string(r.Kind), Severity: Warning, Subject: r.Subject, Since: r.Since}
	if p.Subject == "" && r.by != theRouter && !isAboutCluster(r.Kind) {
		p.Subject = r.by
	}
	switch r.Kind {
	case history.NoFeed:
		p.Severity = Critical
		p.Text = fmt.Sprintf("The router reaches no node of its cluster. The last that it tried was %s.", r.Detail)
		p.Action = cmp.Or(cureForMismatch(r.Detail, theRouter), "Check that the nodes are running, and that the router's --join names their cache ports.")
	case history.Refused:
		p.Severity = Critical
		p.Subject = r.by
		p.Text = fmt.Sprintf("%s is refused by %s: %s.", r.by, r.Subject, r.Detail)
		p.Action = cureForRefusal(r.Detail)
	case history.Refusing:
		if o.isLeftOut(r.by, all) {
			return // The refusal is mutual, and it is this node that is left out.
		}
		if o.hasRestartedSince(r.Subject, r.SeenAt) {
			return
		}
		p.Text = fmt.Sprintf("The cluster refuses %s: %s.", r.Subject, r.Detail)
		p.Action = cureForRefusal(r.Detail)
	case history.SilentSeed:
		p.Text = fmt.Sprintf("The seed %s has never answered %s (%s).", r.Subject, r.by, r.Detail)
		p.Action = "Check --join for a typo, and that the seed is running. Until then there may be two separate clusters."
	case history.SeedIsClusterPort:
		p.Text = fmt.Sprintf("%s cannot join through %s, which is a cluster port.", r.by, r.Subject)
		p.Action = "Give --join the seed's cache port, which is usually 10000 lower."
	case history.BrokenLink:
		p.Text = fmt.Sprintf("The changes of %s do not reach %s, so the keys that they share have one copy.", r.by, r.Subject)
		p.Action = "Check the network and firewalls on the way to " + r.Detail + "."
	case history.NoCopy:
		p.Severity = Critical
		p.Text = percent(r.Amount) + " of keys have no copy on a serving node, and miss."
		p.Action = "Bring back the nodes that are down. Expect more load on whatever the cache stands in front of."
	case history.FewCopies:
		p.Text = percent(r.Amount) + " of keys have only one copy, so another failure would lose them."
		p.Action = o.cureForFewCopies()
	case history.Failing:
		if r.Amount >= criticalErrorShare {
			p.Severity = Critical
		}
		p.Text = fmt.Sprintf("%s of requests to %s fail. The latest error was: %s.", percent(r.Amount), r.by, r.Detail)
		p.Action = cureForError(r.Detail)
	case history.RejectingClients:
		p.Severity = Critical
		p.Text = r.by + isRefusingClients
		p.Action = cureForCrowding
	case history.ShortInFlight:
		p.Text = r.by + " is keeping large values waiting, or dropping clients that have stalled, for lack of memory for bytes in flight."
		p.Action = "Look for stalled clients with stats conns, or raise --in-flight-memory."
	case history.Lagging:
		p.Text = fmt.Sprintf("Replication lags by %s.", spellSeconds(r.Amount))
		p.Action = "Look for a node that is short of CPU or network. Replicas stop serving the keys that they are behind on."
	case history.EvictingEarly:
		p.Text = fmt.Sprintf("The cache is full, and evicts items that were last used %s ago.", spellSeconds(r.Amount))
		p.Action = "If clients would have read them again, raise -m, or the size of any flash file that is full, or add nodes."
	case history.FlashFault:
		p.Severity = Critical
		p.Subject = r.by
		p.Text = fmt.Sprintf("The flash file %s of %s is failing, so some of its values miss: %s.", r.Subject, r.by, r.Detail)
		p.Action = "Check the disk and its free space, and that nothing else uses the file. No wrong value is served."
	case history.SlowFlash:
		p.Text = fmt.Sprintf("The flash of %s is too slow: %s.", r.by, r.Detail)
		p.Action = "Look for other users of the disk. If there are none, use a faster one, more memory or more nodes."
	case history.NoMeta:
		p.Text = fmt.Sprintf("The server %s (version %s) has no meta commands, so requests that need them are refused.", r.Subject, cmp.Or(r.Detail, "unknown"))
		p.Action = "Upgrade it to memcached 1.6.10 or later, or to Heatsink. Classic commands work meanwhile."
	case history.FailedLookup:
		p.Text = fmt.Sprintf("%s cannot follow the DNS name %s, so its servers may be out of date: %s.", r.by, r.Subject, r.Detail)
		p.Action = "Check the name, its records and the DNS server."
	case history.BadReload:
		p.Text = fmt.Sprintf("%s could not reload %s, and keeps the old: %s.", r.by, r.Subject, r.Detail)
		p.Action = "Correct the file before the next restart, which would fail."
	default: // examine deals with Down and NotReady.
		return
	}
	if quiet := o.Time.Sub(r.SeenAt); outlastsItsSigns(r.Kind) && quiet > 2*history.Interval {
		p.Severity = Warning
		p.Text += " That was " + spellSeconds(quiet.Seconds()) + " ago, and has not happened since."
	}
	o.add(p)
}

// outlastsItsSigns reports whether a trouble stays listed for some time after it last happened.
func outlastsItsSigns(kind history.TroubleKind) bool {
	switch kind {
	case history.Failing, history.RejectingClients, history.ShortInFlight, history.FlashFault, history.SlowFlash:
		return true
	default:
		return false
	}
}

func (o *Overview) hasRestartedSince(addr string, then time.Time) bool {
	return slices.ContainsFunc(o.Members, func(m Member) bool {
		// Uptimes are whole seconds, and a refused node is never ready.
		return m.Addr == addr && m.hasAnswered() && m.State == string(topology.Ready) && m.answers.started().After(then.Add(-time.Second))
	})
}

// cureForMismatch is for a server that runs, but that the caller is not set up to talk to. For other errors it returns "".
func cureForMismatch(failure, caller string) string {
	switch {
	case strings.Contains(failure, "hung up at once"):
		return "Check that " + caller + " is given a cache port, not a cluster port, and --server-tls if the server wants it."
	case strings.Contains(failure, "TLS") || strings.Contains(failure, "tls:"):
		return "Give " + caller + " the TLS flags that suit the server."
	case strings.Contains(failure, "login"):
		return "Give " + caller + " a --server-auth-file that the server accepts."
	}
	return ""
}

// isLeftOut reports whether a member is still joining, and says that it is refused.
func (o *Overview) isLeftOut(addr string, all []report) bool {
	isJoining := func(m Member) bool { return m.Addr == addr && m.State == string(topology.Joining) }
	isItsRefusal := func(r report) bool { return r.Kind == history.Refused && r.by == addr }
	return slices.ContainsFunc(o.Members, isJoining) && slices.ContainsFunc(all, isItsRefusal)
}

func cureForRefusal(reason string) string {
	switch {
	case strings.Contains(reason, "secret"):
		return "Restart the refused node with the others' --cluster-secret-file, or without one if they have none."
	case strings.Contains(reason, "--copies"):
		return "Restart the refused node with the same --copies as the others."
	case strings.Contains(reason, "name"):
		return "Stop one of the two nodes, or give each its own --advertise."
	case strings.Contains(reason, "version"):
		return "Upgrade the older node, through a release in between if need be."
	}
	return "Check that --join names the cache port of a node in the cluster."
}

func cureForError(line string) string {
	switch {
	case strings.Contains(line, "too large"):
		return "Store smaller values, or raise -I on every node and router."
	case strings.Contains(line, "out of memory"):
		return "Raise -m or the size of any flash file, do without -M, or raise --in-flight-memory if that is short."
	case strings.HasPrefix(line, "SERVER_ERROR"):
		return "See to the servers that are down or joining. If there is none, look for one that is slow."
	}
	return "Find the client that sends these requests: -vv logs each one."
}

func (o *Overview) cureForFewCopies() string {
	mainTier := 0
	for _, m := range o.Members {
		if m.Tier != "hot" && m.State != string(topology.Gone) {
			mainTier++
		}
	}
	if mainTier < 2 {
		return "Add a node, or check --join if there should be others."
	}
	return "Stop no other node. Copies are remade when a node is back, or after --repair-after."
}
