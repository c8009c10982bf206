package history

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// members is the cluster as it was last seen.
type members struct {
	mu      sync.Mutex
	view    *topology.View
	checked *topology.View // the latest whose copies were counted
}

// SeeView records what has changed in a cluster.
func (r *Recorder) SeeView(view *topology.View) {
	r.members.mu.Lock()
	defer r.members.mu.Unlock()
	earlier := r.members.view
	r.members.view = view
	for i := range view.Members {
		m := &view.Members[i]
		var was topology.Member
		if earlier != nil && earlier.Index(m.Addr) >= 0 {
			was = earlier.Members[earlier.Index(m.Addr)]
		}
		if m.State == was.State && m.Boot == was.Boot {
			continue
		}
		r.noteState(m.Addr, was.State, m.State)
		if earlier != nil {
			r.tellOfChange(&was, m)
		}
	}
	if earlier == nil {
		return
	}
	for _, m := range earlier.Members {
		if view.Index(m.Addr) < 0 {
			r.noteState(m.Addr, m.State, topology.Ready) // It is forgotten, so nothing is wrong with it.
		}
	}
}

func (r *Recorder) noteState(addr string, was, state topology.State) {
	switch {
	case state.Live():
		r.Troubles.Clear(Down, addr)
	case was == topology.Leaving:
		r.Troubles.Raise(Trouble{Kind: Down, Subject: addr, Detail: HasLeft})
	case was != topology.Down: // From Down to Gone, the cause stays what it was.
		r.Troubles.Raise(Trouble{Kind: Down, Subject: addr})
	}
	if state == topology.Joining {
		r.Troubles.Raise(Trouble{Kind: NotReady, Subject: addr})
	} else {
		r.Troubles.Clear(NotReady, addr)
	}
}

// tellOfChange takes the zero Member for one that is new.
func (r *Recorder) tellOfChange(was, m *topology.Member) {
	switch {
	case m.State == topology.Down && was.State == topology.Leaving:
		r.Timeline.Add(Departure, "%s has left", m.Addr)
	case m.State == topology.Down:
		r.Timeline.Add(Death, "%s is down", m.Addr)
	case m.State == topology.Gone:
		r.Timeline.Add(Repair, "%s has stayed away, so its copies are being remade", m.Addr)
	case m.State == topology.Leaving:
		r.Timeline.Add(Departure, "%s is leaving", m.Addr)
	case was.State == "":
		r.Timeline.Add(Return, "%s has joined, and is %s", m.Addr, string(m.State))
	case was.Boot != m.Boot:
		r.Timeline.Add(Return, "%s has restarted, and is %s", m.Addr, string(m.State))
	case !was.State.Live():
		r.Timeline.Add(Return, "%s is back, and is %s", m.Addr, string(m.State))
	default:
		r.Timeline.Add(Return, "%s is %s", m.Addr, string(m.State))
	}
}

// checkCopies is put off until someone asks, since views can come much faster than is worth counting.
func (r *Recorder) checkCopies() {
	r.members.mu.Lock()
	view, isChecked := r.members.view, r.members.view == r.members.checked
	r.members.checked = view
	r.members.mu.Unlock()
	if isChecked {
		return
	}
	none, one := view.SharesShortOfCopies()
	wasShort := false
	for kind, share := range map[TroubleKind]float64{NoCopy: none, FewCopies: one} {
		if share > 0 {
			r.Troubles.Raise(Trouble{Kind: kind, Amount: share})
		} else if r.Troubles.Clear(kind, "") {
			wasShort = true
		}
	}
	if wasShort && none+one == 0 {
		r.Timeline.Add(Repair, "no key is down to its last copy any more")
	}
}
