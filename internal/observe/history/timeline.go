package history

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// An EventKind says what an Event is about.
type EventKind string

// The kinds of event.
const (
	Started   EventKind = "start"
	Death     EventKind = "death"
	Return    EventKind = "return"
	Departure EventKind = "departure"
	Repair    EventKind = "repair"
	Loss      EventKind = "loss"
	Promotion EventKind = "promotion"
	Flush     EventKind = "flush"
	Reload    EventKind = "reload"
)

const (
	// eventsPerKind are kept, so that a flood of one kind does not push out the others.
	eventsPerKind = 64
	// An event that is the same as the last of its kind, within repeatSpan, only counts.
	repeatSpan   = time.Minute
	maxTextBytes = 400
)

// An Event is something that happened.
type Event struct {
	Time  time.Time `json:"time"` // of the latest repeat
	Kind  EventKind `json:"kind"`
	Text  string    `json:"text"` // printable ASCII
	Count int       `json:"count"`
}

// A Timeline is the latest events.
type Timeline struct {
	mu     sync.Mutex
	byKind map[EventKind][]Event // oldest first
}

// Add records an event. The text may have bytes from anywhere.
func (t *Timeline) Add(kind EventKind, format string, words ...string) {
	event := Event{Time: time.Now(), Kind: kind, Text: spell(format, words), Count: 1}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byKind == nil {
		t.byKind = map[EventKind][]Event{}
	}
	events := t.byKind[kind]
	if last := len(events) - 1; last >= 0 && events[last].Text == event.Text && event.Time.Sub(events[last].Time) < repeatSpan {
		events[last].Time = event.Time
		events[last].Count++
		return
	}
	if len(events) == eventsPerKind {
		events = slices.Delete(events, 0, 1)
	}
	t.byKind[kind] = append(events, event)
}

func spell(format string, words []string) string {
	operands := make([]any, len(words))
	for i, word := range words {
		operands[i] = word
	}
	return asText(fmt.Sprintf(format, operands...))
}

// asText makes anything one short line of printable ASCII. It leaves such a line as it is.
func asText(text string) string {
	text = logging.Text(text)
	if len(text) > maxTextBytes {
		return text[:maxTextBytes-3] + "..."
	}
	return text
}

func (t *Timeline) list(list *stats.List, now time.Time) {
	var all []Event
	t.mu.Lock()
	for _, events := range t.byKind {
		all = append(all, events...)
	}
	t.mu.Unlock()
	slices.SortFunc(all, func(a, b Event) int { return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(a.Text, b.Text)) })
	for i, event := range all {
		prefix := strconv.Itoa(i) + ":"
		listAge(list, prefix+"age", now.Sub(event.Time))
		list.Text(prefix+"kind", string(event.Kind))
		list.Int(prefix+"count", event.Count)
		list.Text(prefix+"text", event.Text)
	}
}

// ReadEvents reads back a timeline, the latest first.
func ReadEvents(figures stats.Figures, now time.Time) []Event {
	events := []Event{}
	for prefix := "0:"; figures[prefix+"kind"] != ""; prefix = strconv.Itoa(len(events)) + ":" {
		events = append(events, Event{
			Time:  readAge(figures, prefix+"age", now),
			Kind:  EventKind(asText(figures[prefix+"kind"])),
			Text:  asText(figures[prefix+"text"]),
			Count: int(figures.Number(prefix + "count")),
		})
	}
	return events
}
