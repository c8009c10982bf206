// Package history is what a process remembers of itself for whoever is on call: an hour of
// figures, a timeline of events, and the troubles that it has now.
//
// All three take fixed memory, and are read as groups of stats. The package words no advice:
// package survey does that, from the facts of all the servers. It is safe for concurrent use.
package history

import (
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// The groups of stats.
const (
	GroupHour     = "history"
	GroupMinutes  = "recent"
	GroupEvents   = "events"
	GroupTroubles = "troubles"
)

const (
	// troubleLingers is how long a trouble that is seen in the figures outlasts its last sign.
	troubleLingers = 15 * time.Second
	// troublingLag is the lag at which replicas stop serving what they are behind on.
	troublingLag = 0.6
	// Evictions are a cache's ordinary work, unless the items were used within this many seconds.
	troublingEvictedAge = 10 * 60
)

// A Recorder is one process's history. The zero value is ready for use.
type Recorder struct {
	Timeline Timeline
	Troubles Troubles

	series     series
	members    members
	promotions promotions
}

// A Checkup is a process's state at one moment.
type Checkup struct {
	Reading Reading
	// LastError is the latest error that a client was sent.
	LastError string
	// Promoted has the hot keys. They are named in the timeline unless HidesKeys is set.
	Promoted  []string
	HidesKeys bool
}

// Record takes a Checkup. One goroutine calls it, every Interval.
func (r *Recorder) Record(now time.Time, c *Checkup) {
	step := r.series.add(now, &c.Reading)
	r.promotions.see(c.Promoted, c.HidesKeys, &r.Timeline)
	r.checkCopies()
	if step[Errors] > 0 {
		r.Troubles.RaiseFor(troubleLingers, Trouble{Kind: Failing, Amount: step[Errors] / max(step[Requests], step[Errors]), Detail: c.LastError})
	}
	if step[Rejections] > 0 {
		r.Troubles.RaiseFor(troubleLingers, Trouble{Kind: RejectingClients})
	}
	if step[Shortages] > 0 {
		r.Troubles.RaiseFor(troubleLingers, Trouble{Kind: ShortInFlight})
	}
	if step[Lag] > troublingLag {
		r.Troubles.RaiseFor(2*Interval, Trouble{Kind: Lagging, Amount: step[Lag]})
	}
	if step[Evictions] > 0 && step[EvictedAge] < troublingEvictedAge {
		r.Troubles.RaiseFor(troubleLingers, Trouble{Kind: EvictingEarly, Amount: step[EvictedAge]})
	}
}

// Latest returns the figures of the last Interval.
func (r *Recorder) Latest() Point {
	r.series.mu.Lock()
	defer r.series.mu.Unlock()
	return r.series.latest
}

// List adds a group of stats, if it is one of this package's.
func (r *Recorder) List(group string, list *stats.List) (known bool) {
	now := time.Now()
	switch group {
	case GroupHour:
		r.series.list(list, now, LongSpan)
	case GroupMinutes:
		r.series.list(list, now, ShortSpan)
	case GroupEvents:
		r.Timeline.list(list, now)
	case GroupTroubles:
		r.checkCopies()
		r.Troubles.list(list, now)
	default:
		return false
	}
	return true
}

// Times are listed as ages, so that they read rightly on a machine whose clock differs.
func listAge(list *stats.List, name string, age time.Duration) {
	list.Text(name, fmt.Sprintf("%.1f", age.Seconds()))
}

func readAge(figures stats.Figures, name string, now time.Time) time.Time {
	const longest = 100 * 365 * 24 * 60 * 60
	seconds := min(max(figures.Number(name), 0), longest)
	return now.Add(-time.Duration(seconds * float64(time.Second))).Round(100 * time.Millisecond)
}
