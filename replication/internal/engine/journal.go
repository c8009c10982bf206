package engine

import (
	"cmp"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/ring"
)

// maxJournalBytes is about a second of one loop's writes. It fills only if the
// engine is not being run.
const maxJournalBytes = 32 << 20

// A Journal is where one event loop notes the keys that it changes. Values are
// read when they are sent, so a client's write pays for no more than this.
type Journal struct {
	mu      sync.Mutex
	entries []byte
	lost    uint64 // the oldest version that there was no room for
	spare   []byte // the engine's
}

// NewJournal returns a journal that the engine will empty.
func (e *Engine) NewJournal() *Journal {
	j := new(Journal)
	e.journals = append(e.journals, j)
	return j
}

// Changed notes that a key has a new item or tombstone, or was touched.
func (j *Journal) Changed(key []byte, version uint64) {
	j.add(entry{kind: kindChange, key: key, version: version})
}

// Used notes that an item is being read, which its other copies cannot see.
func (j *Journal) Used(key []byte) { j.add(entry{kind: kindUsed, key: key}) }

func (j *Journal) add(e entry) {
	j.mu.Lock()
	if len(j.entries) < maxJournalBytes {
		j.entries = e.appendTo(j.entries)
	} else if e.kind == kindChange {
		j.lost = min(cmp.Or(j.lost, e.version), e.version)
	}
	j.mu.Unlock()
}

func (j *Journal) take() (taken []byte, lost uint64) {
	const maxSpareBytes = 1 << 20
	if cap(j.spare) > maxSpareBytes {
		j.spare = nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	taken, lost = j.entries, j.lost
	j.entries, j.spare, j.lost = j.spare[:0], taken, 0
	return taken, lost
}

// dispatch moves the journals' entries to the peers that claim their keys.
func (e *Engine) dispatch(now time.Duration) {
	dispatched := false
	for _, j := range e.journals {
		taken, lost := j.take()
		for next := range entries(taken) {
			dispatched, e.wroteLocally = true, e.wroteLocally || next.kind == kindChange
			e.route(next)
			if next.kind == kindChange {
				e.noteChange(next.key)
			}
		}
		for _, p := range e.peers {
			if lost != 0 {
				e.loseChanges(p, lost)
			}
		}
	}
	if !dispatched {
		return
	}
	for _, p := range e.peers {
		if p.outbox.size() > e.BacklogBytes/len(e.peers) {
			e.overflow(p)
		}
		p.outbox.stamp(now)
	}
}

func (e *Engine) route(next entry) {
	next.position = ring.Position(next.key)
	for _, p := range e.peers {
		switch {
		case !p.claimed || !p.sieve.MayContain(next.position):
		case next.kind == kindUsed && !p.alive:
		case p.resend != nil && !p.resend.started:
			p.resend.lose(next)
		default:
			p.outbox.push(next)
		}
	}
}
