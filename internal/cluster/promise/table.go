// Package promise keeps clients that wait for a key to be filled, and chooses the one
// that is to fill it. A Table does that within a process. A router reaches a node's
// through a Remote, on a connection apart from its requests.
//
// It knows nothing of items: whoever changes a key says so. Waiting holds no goroutine.
package promise

import (
	"container/list"
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxEntries bounds the number of a Table's waiters, and also the number of its keys.
	maxEntries = 100_000
	// After maxStrikes promises in a row that others waited for in vain, a key gets no
	// more until it is written, or has not been asked for in strikeMemory.
	maxStrikes   = 2
	strikeMemory = 30 * time.Second
	// Up to maxToldAtOnce waiters are told of a change on the caller's goroutine. A larger
	// crowd is told in the background, because the caller may hold one of the store's locks.
	maxToldAtOnce = 32
)

// An Interest asks to be told when Key changes, for up to Span. With Claim it also asks for
// the promise, which is the right to fill the key. The winner has Span to do that.
type Interest struct {
	Key   []byte
	Claim bool
	Span  time.Duration
}

// An Event is news of an Interest.
type Event uint8

// The events. The last three end the interest.
const (
	Queued  Event = iota // another has the promise
	Won                  // fill the key
	Changed              // look at the key again
	Over                 // the span has passed
	Refused              // there is no room, or no point in waiting
)

// Ends reports whether e is an interest's last event.
func (e Event) Ends() bool { return e >= Changed }

// A Table is safe for concurrent use. The zero value is empty.
type Table struct {
	// keyCount and filter count the keys, in all and by hash. They let Change see without
	// the lock that nobody waits for a key, which is true of most writes.
	keyCount atomic.Int32
	filter   [4096]atomic.Int32

	mu      sync.Mutex
	keys    map[string]*entry
	waiters int
}

type entry struct {
	key       string
	waiters   list.List // of *waiter, including the holder
	claimants list.List // those of them in line for the promise
	holder    *waiter
	contested bool // someone has waited for the holder
	strikes   int
	forget    *time.Timer
	closed    bool
}

type waiter struct {
	entry          *entry
	span           time.Duration
	tell           func(Event)
	timer          *time.Timer
	place, inQueue *list.Element
}

var seed = maphash.MakeSeed()

func (t *Table) cell(hash uint64) *atomic.Int32 { return &t.filter[hash%uint64(len(t.filter))] }

// Join registers an interest until it ends, or until leave is called, which gives up any
// promise. tell must not block or call the Table, and may still be called just after leave.
func (t *Table) Join(interest Interest, tell func(Event)) (leave func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entryLocked(interest.Key)
	if e == nil || interest.Claim && e.strikes >= maxStrikes {
		if e != nil {
			t.tidyLocked(e)
		}
		tell(Refused)
		return func() {}
	}
	w := &waiter{entry: e, span: interest.Span, tell: tell}
	w.place = e.waiters.PushBack(w)
	w.timer = time.AfterFunc(w.span, func() { t.remove(w, true) })
	t.waiters++
	switch {
	case !interest.Claim: // A watcher hears nothing until the key changes.
	case e.holder == nil:
		e.holder = w
		tell(Won)
	default:
		w.inQueue = e.claimants.PushBack(w)
		e.contested = true
		tell(Queued)
	}
	return func() { t.remove(w, false) }
}

func (t *Table) entryLocked(key []byte) *entry {
	e := t.keys[string(key)]
	switch {
	case t.waiters == maxEntries || e == nil && len(t.keys) == maxEntries:
		return nil
	case t.keys == nil:
		t.keys = map[string]*entry{}
	}
	if e == nil {
		e = &entry{key: string(key)}
		t.keys[e.key] = e
		t.keyCount.Add(1)
		t.cell(maphash.Bytes(seed, key)).Add(1)
	}
	return e
}

func (t *Table) remove(w *waiter, timedOut bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := w.entry
	if e.closed || w.place == nil {
		return
	}
	t.dropLocked(w)
	if timedOut {
		w.tell(Over)
	}
	if e.holder == w {
		t.passOnLocked(e)
	}
	t.tidyLocked(e)
}

func (t *Table) dropLocked(w *waiter) {
	w.timer.Stop()
	w.entry.waiters.Remove(w.place)
	if w.inQueue != nil {
		w.entry.claimants.Remove(w.inQueue)
	}
	w.place, w.inQueue = nil, nil
	t.waiters--
}

// passOnLocked gives a promise that was not kept to the next claimant in line.
func (t *Table) passOnLocked(e *entry) {
	e.holder = nil
	if e.contested {
		e.strikes++
	}
	for e.holder == nil && e.claimants.Len() > 0 {
		next := e.claimants.Front().Value.(*waiter)
		switch {
		case e.strikes >= maxStrikes:
			t.dropLocked(next)
			next.tell(Refused)
		case next.timer.Stop():
			e.claimants.Remove(next.inQueue)
			next.inQueue = nil
			e.holder = next
			next.timer.Reset(next.span)
			next.tell(Won)
		default: // This claimant's time is up too.
			t.dropLocked(next)
			next.tell(Over)
		}
	}
	e.contested = e.claimants.Len() > 0
}

// tidyLocked forgets a key that nobody waits for. A key with strikes is kept for
// strikeMemory first, so that they still count if it is asked for again.
func (t *Table) tidyLocked(e *entry) {
	switch {
	case e.waiters.Len() > 0:
	case e.strikes == 0:
		t.closeLocked(e)
	case e.forget != nil:
		e.forget.Reset(strikeMemory)
	default:
		e.forget = time.AfterFunc(strikeMemory, func() {
			t.mu.Lock()
			defer t.mu.Unlock()
			e.strikes = 0
			if !e.closed {
				t.tidyLocked(e)
			}
		})
	}
}

// closeLocked ends all of a key's interests. Nothing changes the entry afterwards.
func (t *Table) closeLocked(e *entry) {
	e.closed = true
	delete(t.keys, e.key)
	t.keyCount.Add(-1)
	t.cell(maphash.String(seed, e.key)).Add(-1)
	t.waiters -= e.waiters.Len()
	if e.forget != nil {
		e.forget.Stop()
	}
	if e.waiters.Len() > maxToldAtOnce {
		go e.tellChanged()
	} else {
		e.tellChanged()
	}
}

func (e *entry) tellChanged() {
	for place := e.waiters.Front(); place != nil; place = place.Next() {
		w := place.Value.(*waiter)
		w.timer.Stop()
		w.tell(Changed)
	}
}

// Change says that a key has been written or deleted.
func (t *Table) Change(key []byte) {
	if t.keyCount.Load() == 0 || t.cell(maphash.Bytes(seed, key)).Load() == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.keys[string(key)]; e != nil {
		t.closeLocked(e)
	}
}

// ChangeAll says that any key may have changed, or moved.
func (t *Table) ChangeAll() { t.ChangePrefix("") }

// ChangePrefix says that any key with a prefix may have changed.
func (t *Table) ChangePrefix(prefix string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for key, e := range t.keys {
		if strings.HasPrefix(key, prefix) {
			t.closeLocked(e)
		}
	}
}

// Len returns how many interests are open.
func (t *Table) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.waiters
}
