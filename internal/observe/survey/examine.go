package survey

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// A node is expected to be joining for a moment at each start, and after each stall.
const usualJoiningTime = 5 * time.Second

// examine adds the problems that a member's state is.
func (o *Overview) examine(m *Member, all []report) {
	about := func(kind history.TroubleKind) report {
		if i := slices.IndexFunc(all, func(r report) bool { return r.Kind == kind && r.Subject == m.Addr }); i >= 0 {
			return all[i]
		}
		return report{}
	}
	p := Problem{Severity: Warning, Subject: m.Addr}
	switch joining := about(history.NotReady); {
	case m.isAway():
		p = o.explainAbsence(m, about(history.Down))
	case m.Error != "":
		p = explainSilence(m)
	case m.State == string(topology.Joining) && !o.isLeftOut(m.Addr, all):
		p.Kind = string(history.NotReady)
		p.Since = joining.Since
		if p.Since.IsZero() {
			p.Since = m.answers.started()
		}
		p.Text = fmt.Sprintf("%s is joining, and has caught up on %s of its keys.", m.Addr, percent(m.CaughtUp))
		p.Action = "Wait while that rises. If it does not, read the node's log."
		if o.CanServe && o.Time.Sub(p.Since) < usualJoiningTime {
			p.Kind = ""
		}
	}
	if p.Kind != "" {
		o.add(p)
	}
	if m.Holes > 0 {
		o.add(explainHoles(m))
	}
	if lost := o.first.servers.Number(m.Addr + ":lost_writes"); lost > 0 && m.isAway() {
		o.add(Problem{
			Kind: kindLostWrites, Severity: Critical, Subject: m.Addr, Since: p.Since,
			Text:   fmt.Sprintf("%s has missed %s more writes than the router can keep, so it may come back with old values.", m.Addr, whole(lost)),
			Action: "Restart or flush it before it is used again.",
		})
	}
}

func explainHoles(m *Member) Problem {
	p := Problem{Kind: kindHoles, Severity: Warning, Subject: m.Addr}
	p.Text = fmt.Sprintf("%s is missing some items in %s of its key ranges, so those are a copy short.", m.Addr, percent(m.Holes))
	p.Action = "Stop no other node while it fetches them. If this lasts, read its log, and count them with heatsink verify."
	return p
}

func explainSilence(m *Member) Problem {
	if strings.Contains(m.Error, talk.TooManyClients) {
		return Problem{Kind: string(history.RejectingClients), Severity: Critical, Subject: m.Addr, Text: m.Addr + isRefusingClients, Action: cureForCrowding}
	}
	p := Problem{Kind: kindSilent, Severity: Warning, Subject: m.Addr}
	p.Text = fmt.Sprintf("%s does not answer (%s).", m.Addr, m.Error)
	p.Action = "Check that it is running, is not hung, and can be reached from here."
	if cure := cureForMismatch(m.Error, "this command"); cure != "" {
		p.Text = fmt.Sprintf("%s may be well, but this command cannot ask it (%s).", m.Addr, m.Error)
		p.Action = cure
	}
	return p
}

// explainAbsence returns the zero Problem for a member that nobody misses.
func (o *Overview) explainAbsence(m *Member, down report) Problem {
	p := Problem{Kind: string(history.Down), Severity: Warning, Subject: m.Addr, Since: down.Since}
	switch {
	case o.Copies == 0:
		p.Severity = Critical
		p.Text = fmt.Sprintf("The server %s is down (%s).", m.Addr, down.Detail)
		p.Action = cmp.Or(cureForMismatch(down.Detail, theRouter), "Restart it, or check its address.")
		p.Action += " Unless its route fails over, its keys miss and their writes fail."
	case down.Detail == history.HasLeft && m.State == string(topology.Gone):
		return Problem{}
	case down.Detail == history.HasLeft:
		p.Text = m.Addr + " was told to stop, and has left."
		p.Action = "Start it again, or let the others take over its keys after --repair-after."
	case m.State == string(topology.Gone):
		p.Text = m.Addr + " is down, and the others have taken over its keys."
		p.Action = "Restart it to get its memory back. Otherwise the cluster forgets it after an hour."
	default:
		p.Severity = Critical
		p.Text = m.Addr + " is down."
		p.Action = "Restart it, and the others will refill it. Its own log says why it stopped."
	}
	return p
}
