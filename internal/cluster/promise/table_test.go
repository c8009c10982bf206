package promise

import (
	"bytes"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A room is a Table's clients, who all want one key.
type room struct {
	*testing.T
	table Table
	mu    sync.Mutex
	heard []string
}

func inRoom(t *testing.T, play func(*room)) {
	synctest.Test(t, func(t *testing.T) {
		r := &room{T: t}
		play(r)
		time.Sleep(2 * strikeMemory)
		if r.table.Len() != 0 || r.table.keyCount.Load() != 0 {
			t.Errorf("%d waiters and %d keys are left", r.table.Len(), r.table.keyCount.Load())
		}
	})
}

func (r *room) join(name string, claim bool) (leave func()) {
	return r.table.Join(Interest{[]byte("k"), claim, time.Second}, func(e Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.heard = append(r.heard, name+" "+eventNames[e])
	})
}

func (r *room) expect(after time.Duration, want string) {
	r.Helper()
	time.Sleep(after)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(r.heard, ", "); got != want {
		r.Errorf("heard %q, want %q", got, want)
	}
	r.heard = nil
}

func TestOneWaiterInheritsAPromiseThatIsGivenUpOrLapses(t *testing.T) {
	inRoom(t, func(r *room) {
		giveUp := r.join("a", true)
		r.join("watcher", false)
		r.join("b", true)
		r.join("c", true)
		r.expect(0, "a won, b queued, c queued")
		giveUp()
		r.expect(0, "b won")
		r.table.Change([]byte("k"))
		r.expect(0, "watcher changed, b changed, c changed")

		r.join("d", true)
		r.expect(time.Second/2, "d won")
		r.join("e", true)
		r.expect(time.Second/2, "e queued, d over, e won")
		r.expect(time.Second, "e over")
	})
}

func TestAKeyThatIsNeverFilledStopsHoldingReadersUntilItIs(t *testing.T) {
	inRoom(t, func(r *room) {
		for range 5 { // nobody waited for these
			r.join("a", true)
			r.expect(time.Second, "a won, a over")
		}
		first, second := r.join("a", true), r.join("b", true)
		r.join("c", true)
		first()
		second()
		r.expect(0, "a won, b queued, c queued, b won, c refused")
		for range 5 {
			r.join("d", true)
			r.expect(strikeMemory/2, "d refused")
		}
		r.table.Change([]byte("k"))
		r.join("e", true)
		r.expect(0, "e won")
	})
}

func TestAFullTableRefuses(t *testing.T) {
	inRoom(t, func(r *room) {
		for range maxEntries {
			r.table.Join(Interest{Key: []byte("k"), Span: time.Hour}, func(Event) {})
		}
		r.join("a", false)
		r.expect(0, "a refused")
		r.table.ChangeAll()
	})
}

func FuzzLinesSurviveARoundTrip(f *testing.F) {
	for _, line := range []string{"claim 1 aw== 250", "watch 2 aw== 999999", "leave 3", "4 won"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if id, interest, err := ParseInterest([]byte(line)); err == nil && interest != nil {
			again, same, err := ParseInterest(bytes.TrimSpace(appendInterest(nil, id, *interest)))
			if err != nil || again != id {
				t.Fatalf("interest %d became %d, %v", id, again, err)
			}
			if !bytes.Equal(same.Key, interest.Key) || same.Claim != interest.Claim || same.Span > time.Minute {
				t.Errorf("%+v became %+v, %v", interest, same, err)
			}
		}
		if id, event, err := parseEvent(line); err == nil {
			if again, same, err := parseEvent(strings.TrimSpace(string(AppendEvent(nil, id, event)))); err != nil || again != id || same != event {
				t.Errorf("%d %d became %d %d, %v", id, event, again, same, err)
			}
		}
	})
}
