package inflight

import "container/list"

// A Ticket is a transfer's place in the queue for a Share.
type Ticket struct {
	bytes       int
	readiness   Readiness
	granted     func()
	isOverdraft bool
	place       *list.Element // nil once the ticket has been granted or cancelled
	asReady     *list.Element // its place among the Ready, if it is
}

func (t *Ticket) isWaiting() bool { return t.place != nil }

// IsOverdraft reports whether a ticket was granted although there was no room. Its holder may then
// take whatever it needs, and must call the Share's EndOverdraft once it holds nothing.
func (t *Ticket) IsOverdraft() bool { return t.isOverdraft }

// Readiness says what a turn would do for a client.
type Readiness uint8

const (
	// Ready is a client that is not known to be behind with anything.
	Ready Readiness = iota
	// Behind is a client that has yet to take what it was sent before.
	Behind
	// Holding is a client with memory that it can give back only by finishing, such as half of a long
	// line. Such clients could hold a whole share between them, so one at a time may overdraw it.
	Holding
)

// A queue gives turns alternately to its oldest ticket, and to its newest one that is Ready.
//
// A client that has stopped looks like any other until it has had a turn. In the order of
// arrival, a healthy client would wait while each of a crowd of those was found out. With the
// newest always first, the oldest could wait for ever.
type queue struct {
	all, ready   list.List
	newestIsNext bool
}

func (q *queue) isEmpty() bool { return q.all.Len() == 0 }

func (q *queue) add(t *Ticket) {
	t.place = q.all.PushBack(t)
	if t.readiness == Ready {
		t.asReady = q.ready.PushBack(t)
	}
}

func (q *queue) remove(t *Ticket) {
	q.all.Remove(t.place)
	t.place = nil
	if t.asReady != nil {
		q.ready.Remove(t.asReady)
	}
}

// next returns the ticket whose turn it is. The queue must not be empty.
func (q *queue) next() *Ticket {
	if q.newestIsNext && q.ready.Len() > 0 {
		return q.ready.Back().Value.(*Ticket)
	}
	return q.all.Front().Value.(*Ticket)
}

func (q *queue) changeEnds() { q.newestIsNext = !q.newestIsNext }
