package verify

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// maxExamples is how many keys a report names for each kind of fault.
const maxExamples = 5

// A tally is a report that the checkers are adding to.
type tally struct {
	mu     sync.Mutex
	report Report // until finish, its Nodes are all the view's members, in order
	listed uint64
}

func newTally(view *topology.View, sample float64) *tally {
	t := &tally{report: Report{Sample: sample, Copies: min(view.Copies, len(ringOf(view))), Examples: []Example{}}}
	for _, m := range view.Members {
		t.report.Nodes = append(t.report.Nodes, Node{Addr: m.Addr})
	}
	return t
}

func (t *tally) addListed(member, items int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.listed += uint64(items)
	t.report.Nodes[member].Listed += uint64(items)
}

// addKey records the last look at a key. The key counts once in each total, however many holders are wrong.
func (t *tally) addKey(key []byte, l look, newestBefore uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := &t.report
	r.Keys++
	var isCounted [findingKinds]bool
	for _, h := range l {
		found := l.judge(h, newestBefore)
		node := &r.Nodes[h.member]
		node.add(found)
		if isCounted[found] {
			continue
		}
		isCounted[found] = true
		total := r.add(found)
		if found.isFault() && total <= maxExamples {
			r.Examples = append(r.Examples, Example{Key: stats.EscapeKey(string(key)), Node: node.Addr, Fault: faultNames[found]})
		}
	}
}

var faultNames = map[finding]string{short: "short", differing: "differing"}

// add counts a finding, and returns how many of its kind there now are.
func (c *Counts) add(found finding) uint64 {
	var count *uint64
	switch found {
	case sound:
		return 0
	case evicted:
		count = &c.Evicted
	case short:
		count = &c.Short
	case differing:
		count = &c.Differing
	}
	*count++
	return *count
}

func (t *tally) soFar() (listed uint64, found Counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.listed, t.report.Counts
}

// finish is called once the checkers have ended.
func (t *tally) finish(members []*member, unchecked []string) *Report {
	r := t.report
	r.Nodes = []Node{}
	for i, m := range members {
		if !isOnRing(m.Member) {
			continue
		}
		node := t.report.Nodes[i]
		if m.failure != nil {
			node.Error = logging.Text(m.failure.Error())
		}
		r.Nodes = append(r.Nodes, node)
	}
	r.Unchecked = []string{}
	for _, reason := range unchecked {
		r.Unchecked = append(r.Unchecked, logging.Text(reason))
	}
	r.Complete = len(unchecked) == 0
	return &r
}
