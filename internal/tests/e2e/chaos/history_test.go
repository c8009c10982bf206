package chaos

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// lossWindow is how long a write may take to reach the other copies of its key, hot
// ones included. It allows for a machine with far fewer cores than processes.
const lossWindow = time.Second

// A history is what the clients did. Each key has one writer, which numbers its writes.
type history struct {
	mu      sync.Mutex
	writes  map[string][]write
	behind  []read // those that had missed an acknowledged write
	wrong   []string
	hazards []span
	// lostUntil is the end of the last faults that may have taken all the replicas of a key.
	lostUntil time.Time
	// missed has the keys of which a write has failed at the front router. That deletes such a key when
	// its server is back, whatever has been written through other routers meanwhile.
	missed       map[string]bool
	deletedUntil map[string]time.Time // by when each of those deletes had been carried out
	tally        tally
}

type tally struct{ Writes, FailedWrites, Flushes, Reads, Forgotten, Behind int }

type write struct {
	deletes bool
	flushes bool // it is the delete that a flush_prefix amounts to
	began   time.Time
	acked   time.Time // zero while it is under way, and for ever if it failed
}

type read struct {
	key, through string
	number       int
	began        time.Time
}

// A span is a time in which acknowledged writes may be lost.
type span struct{ from, to time.Time }

func newHistory() *history {
	return &history{writes: map[string][]write{}, missed: map[string]bool{}, deletedUntil: map[string]time.Time{}}
}

// valueOf is unlike any other value throughout. One in 64 takes many packets.
func valueOf(key string, number int) string {
	unit := key + "=" + strconv.Itoa(number) + ";"
	hash := int(crc32.ChecksumIEEE([]byte(unit)) >> 1)
	if hash%64 == 0 {
		return strings.Repeat(unit, 3000)
	}
	return strings.Repeat(unit, 1+hash%20)
}

// write records a set or a delete. do reports whether it was acknowledged.
func (h *history) write(key string, deletes bool, do func(value string) bool) {
	number := h.beginWrite(key, deletes)
	acked := do(valueOf(key, number))
	h.endWrite(key, number, acked)
}

func (h *history) beginWrite(key string, deletes bool) (number int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.writes[key] = append(h.writes[key], write{deletes: deletes, began: time.Now()})
	return len(h.writes[key]) - 1
}

func (h *history) endWrite(key string, number int, acked bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tally.Writes++
	if acked {
		h.writes[key][number].acked = time.Now()
	} else {
		h.tally.FailedWrites++
	}
}

// flush records a flush of some keys' prefix. do reports whether it was acknowledged.
func (h *history) flush(keys []string, do func() bool) {
	flush := write{deletes: true, flushes: true, began: time.Now()}
	h.mu.Lock()
	for _, key := range keys {
		h.writes[key] = append(h.writes[key], flush)
	}
	h.mu.Unlock()
	if acked := do(); !acked {
		return
	}
	flush.acked = time.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tally.Flushes++
	for _, key := range keys {
		h.writes[key][len(h.writes[key])-1] = flush
	}
}

// read records a get, for which an empty value is a miss.
func (h *history) read(key, through, value string, began time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tally.Reads++
	writes := h.writes[key]
	ackedBefore := func(w write) bool { return !w.acked.IsZero() && w.acked.Before(began) }
	if value == "" {
		if n := len(writes); n > 0 && !writes[n-1].deletes && ackedBefore(writes[n-1]) {
			h.tally.Forgotten++
		}
		return
	}
	unit, _, _ := strings.Cut(value, ";")
	number, err := strconv.Atoi(strings.TrimPrefix(unit, key+"="))
	isAWrite := err == nil && number >= 0 && number < len(writes)
	switch {
	case !isAWrite || writes[number].deletes || value != valueOf(key, number):
		h.wrong = append(h.wrong, fmt.Sprintf("%s gave %s the %d bytes %.60q, which nobody stored there", through, key, len(value), value))
	case slices.ContainsFunc(writes[number+1:], ackedBefore):
		h.tally.Behind++
		h.behind = append(h.behind, read{key, through, number, began})
	}
}

// endanger excuses the loss of what was acknowledged just before from, and up to to.
func (h *history) endanger(from, to time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hazards = append(h.hazards, span{from.Add(-lossWindow), to})
}

func (h *history) isEndangeredLocked(w write) bool {
	return slices.ContainsFunc(h.hazards, func(s span) bool { return w.acked.After(s.from) && w.began.Before(s.to) })
}

// mayMissLocked reports whether a fault excuses a read that missed a write. A flush goes to every
// member, so a fault can delay it but never undo it.
func (h *history) mayMissLocked(r read, w write) bool {
	if !w.flushes {
		return h.isEndangeredLocked(w)
	}
	return slices.ContainsFunc(h.hazards, func(s span) bool { return r.began.After(s.from) && r.began.Before(s.to.Add(lossWindow)) })
}

// excuseLoss lets any value that has been stored so far be missing.
func (h *history) excuseLoss() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lostUntil = time.Now()
}

func (h *history) noteMissed(key string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.missed[key] = true
}

// noteReplay follows the front router's deletes of all the keys that were missed so far.
func (h *history) noteReplay() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for key := range h.missed {
		h.deletedUntil[key] = time.Now()
	}
	clear(h.missed)
}

// A fate is what must have become of a key, once the cluster is at rest.
type fate uint8

const (
	mayDiffer fate = iota // its last write may have reached only some of its holders
	mayBeMissing
	mustBeKept
)

func (h *history) fateOf(key string) fate {
	h.mu.Lock()
	defer h.mu.Unlock()
	writes := h.writes[key]
	if len(writes) == 0 {
		return mayBeMissing
	}
	switch last := writes[len(writes)-1]; {
	case last.acked.IsZero() || h.isEndangeredLocked(last):
		return mayDiffer
	case last.deletes || last.began.Before(h.lostUntil) || last.began.Before(h.deletedUntil[key]):
		return mayBeMissing
	}
	return mustBeKept
}

// violations describes the reads since the last call that broke a promise.
func (h *history) violations() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	found := h.wrong
	for _, r := range h.behind {
		later := h.writes[r.key][r.number+1:]
		i := slices.IndexFunc(later, func(w write) bool {
			return !w.acked.IsZero() && r.began.Sub(w.acked) > lossWindow && !h.mayMissLocked(r, w)
		})
		if i >= 0 {
			found = append(found, fmt.Sprintf("at %s, %s brought back write %d of %s, though write %d was acknowledged at %s",
				r.began.Format(time.StampMilli), r.through, r.number, r.key, r.number+1+i, later[i].acked.Format(time.StampMilli)))
		}
	}
	h.wrong, h.behind = nil, nil
	return found
}

func TestTheCheckerTellsBrokenPromisesFromExcusedLosses(t *testing.T) {
	const stale, deleted, current, failed = 0, 1, 2, 3
	for name, c := range map[string]struct {
		value      string
		after      time.Duration
		endangered bool
		violations int
	}{
		"the latest value":        {valueOf("k", current), time.Hour, false, 0},
		"a write in doubt":        {valueOf("k", failed), time.Hour, false, 0},
		"a miss":                  {"", time.Hour, false, 0},
		"lag":                     {valueOf("k", stale), lossWindow / 100, false, 0},
		"a loss at a fault":       {valueOf("k", stale), time.Hour, true, 0},
		"an old value":            {valueOf("k", stale), time.Hour, false, 1},
		"a value for a delete":    {valueOf("k", deleted), 0, true, 1},
		"another key's value":     {valueOf("j", current), 0, true, 1},
		"a torn value":            {valueOf("k", current) + valueOf("k", failed), 0, true, 1},
		"a value not yet written": {valueOf("k", failed+1), 0, true, 1},
	} {
		h, began := newHistory(), time.Now()
		for number := range failed + 1 {
			h.write("k", number == deleted, func(string) bool { return number != failed })
		}
		if c.endangered {
			h.endanger(began, began.Add(time.Minute))
		}
		h.read("k", "the test", c.value, began.Add(c.after))
		if got := h.violations(); len(got) != c.violations {
			t.Errorf("%s: got %q, want %d violations", name, got, c.violations)
		}
	}
}

func TestAFaultDoesNotExcuseAFlushedValueThatComesBackAfterIt(t *testing.T) {
	h, began := newHistory(), time.Now()
	h.write("k", false, func(string) bool { return true })
	h.flush([]string{"k"}, func() bool { return true })
	h.endanger(began, began.Add(time.Minute))
	for after, want := range map[time.Duration]int{time.Minute: 0, time.Hour: 1} {
		h.read("k", "the test", valueOf("k", 0), began.Add(after))
		if got := h.violations(); len(got) != want {
			t.Errorf("after %s: got %q, want %d violations", after, got, want)
		}
	}
}

func TestOnlyAnAcknowledgedSetThatNoFaultExcusesMustBeKept(t *testing.T) {
	h := newHistory()
	write := func(key string, deletes, acked bool) { h.write(key, deletes, func(string) bool { return acked }) }
	write("before a loss", false, true)
	h.excuseLoss()
	write("set", false, true)
	write("deleted", true, true)
	write("failed", false, false)
	for key, want := range map[string]fate{"before a loss": mayBeMissing, "set": mustBeKept, "deleted": mayBeMissing, "failed": mayDiffer} {
		if got := h.fateOf(key); got != want {
			t.Errorf("%s: got fate %d, want %d", key, got, want)
		}
	}
	h.endanger(time.Now(), time.Now())
	if h.fateOf("set") != mayDiffer {
		t.Error("a write just before a death must be kept")
	}
}

func TestAMissedWriteExcusesOnlyItsKeyAndOnlyUntilTheReplay(t *testing.T) {
	h := newHistory()
	set := func(key string) { h.write(key, false, func(string) bool { return true }) }
	h.noteMissed("before")
	h.noteMissed("after")
	set("before")
	set("other")
	time.Sleep(time.Millisecond) // so that a coarse clock tells the steps apart
	h.noteReplay()
	set("after")
	for key, want := range map[string]fate{"before": mayBeMissing, "after": mustBeKept, "other": mustBeKept} {
		if got := h.fateOf(key); got != want {
			t.Errorf("%s has the fate %d, want %d", key, got, want)
		}
	}
}
