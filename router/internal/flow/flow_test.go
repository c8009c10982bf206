package flow

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

const megabyte = 1_000_000

var read = Load{IsRead: true}

// startAll starts calls for as long as the window admits them.
func startAll(w *Window, load Load, isTight bool) (tickets []Ticket) {
	for w.Admits(load, isTight) {
		tickets = append(tickets, w.Start(load))
	}
	return tickets
}

// windowAfter returns the window of a client that has read values of these sizes.
func windowAfter(loop *Loop, sizes ...int) *Window {
	w := loop.NewWindow()
	for _, size := range sizes {
		ticket := w.Start(read)
		w.Replied(&ticket, size)
		w.End(&ticket)
	}
	return &w
}

func TestAClientHasAsManyCallsAsSuitItsValues(t *testing.T) {
	for name, c := range map[string]struct {
		seen    []int
		load    Load
		isTight bool
		want    int
	}{
		"a new client":                 {load: read, want: 64},
		"small values":                 {seen: []int{100}, load: read, want: MaxCalls},
		"small values in tight memory": {seen: []int{100}, load: read, isTight: true, want: 8},
		"large values":                 {seen: []int{megabyte}, load: read, want: 2},
		"large values in tight memory": {seen: []int{megabyte}, load: read, isTight: true, want: 1},
		"a large value among misses":   {seen: []int{megabyte, 0, 0}, load: read, want: 2},
		"a large value long ago":       {seen: append([]int{megabyte}, make([]int, 60)...), load: read, want: MaxCalls},
		"small sets after large gets":  {seen: []int{megabyte}, load: Load{SentBytes: 100}, want: MaxCalls},
		"large sets":                   {load: Load{SentBytes: 300_000}, want: 4},
	} {
		if got := len(startAll(windowAfter(new(Loop), c.seen...), c.load, c.isTight)); got != c.want {
			t.Errorf("%s: %d calls start, want %d", name, got, c.want)
		}
	}
}

func TestACrowdOfNewClientsAsksForLittleMoreThanAValueEach(t *testing.T) {
	const crowd = 1000
	var loop Loop
	known, calls := windowAfter(&loop, 100), 0
	for range crowd {
		started := len(startAll(windowAfter(&loop), read, false))
		if started == 0 {
			t.Fatal("a client must wait for others' calls")
		}
		calls += started
	}
	if most := crowd + loopBytes/firstGuessBytes; calls > most {
		t.Errorf("%d calls start, want at most %d", calls, most)
	}
	if got := len(startAll(known, read, false)); got != MaxCalls {
		t.Errorf("a client with small values gets only %d calls beside the crowd", got)
	}
}

func TestACallThatWaitsAfterItsReplyHoldsNothingThatOthersNeed(t *testing.T) {
	var loop Loop
	for range 100 {
		waiter := windowAfter(&loop, megabyte)
		ticket := waiter.Start(read)
		waiter.Replied(&ticket, 0)
		if !waiter.Admits(read, true) {
			t.Fatal("the call holds up its own client's next one")
		}
	}
	if got := len(startAll(windowAfter(&loop), read, false)); got != 64 {
		t.Errorf("a new client gets only %d calls beside the waiters", got)
	}
}

func TestWhatIsHeldIsBoundedWhateverSizesCome(t *testing.T) {
	type call struct {
		Ticket
		hasReply bool
	}
	rapid.Check(t, func(t *rapid.T) {
		const largest = 3 * megabyte
		var loop Loop
		w, isTight := loop.NewWindow(), rapid.Bool().Draw(t, "tight")
		var calls []*call
		t.Repeat(map[string]func(*rapid.T){
			"start": func(t *rapid.T) {
				for range rapid.IntRange(1, 20).Draw(t, "count") {
					if w.Admits(read, isTight) {
						calls = append(calls, &call{Ticket: w.Start(read)})
					}
				}
			},
			"reply": func(t *rapid.T) {
				i := rapid.IntRange(0, 20).Draw(t, "which")
				if i < len(calls) && !calls[i].hasReply {
					size := rapid.SampledFrom([]int{0, 100, 5000, 600_000, largest}).Draw(t, "size")
					w.Replied(&calls[i].Ticket, size)
					w.Hold(&calls[i].Ticket, size, i == 0, isTight)
					calls[i].hasReply = true
				}
			},
			"deliver": func(*rapid.T) {
				if len(calls) > 0 && calls[0].hasReply {
					w.End(&calls[0].Ticket)
					calls = calls[1:]
				}
			},
			"": func(t *rapid.T) {
				held, most := 0, windowBytes+largest
				if isTight {
					most = smallBytes
				}
				for _, c := range calls {
					held += c.HeldBytes()
				}
				awaitsServer := slices.ContainsFunc(calls, func(c *call) bool { return !c.hasReply })
				switch {
				case held > most:
					t.Fatalf("%d bytes are held, want at most %d", held, most)
				case !awaitsServer && loop.largeBytes != 0:
					t.Fatalf("the loop counts %d bytes that no server owes", loop.largeBytes)
				case len(calls) == 0 && (w.costBytes != 0 || w.heldBytes != 0):
					t.Fatalf("an empty window is %+v", w)
				}
			},
		})
	})
}

func TestALinkIsSentLittleAheadOfItsReplies(t *testing.T) {
	writeAll := func(l *Link, sentBytes int) {
		for l.Admits() && l.Calls() < 10_000 {
			l.Start(sentBytes)
		}
	}
	var writes, reads Link
	writeAll(&writes, 400_000)
	if writes.Calls() != 3 {
		t.Errorf("%d large sets are written at once, want 3", writes.Calls())
	}
	for range 100 {
		reads.Start(0)
		reads.Replied(0, megabyte)
	}
	writeAll(&reads, 0)
	if reads.Calls() != 5 {
		t.Errorf("%d large gets are written at once, want 5", reads.Calls())
	}
}
