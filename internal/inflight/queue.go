package inflight

import "container/list"

// A Ticket is a transfer's place in the queue for a Share.
type Ticket struct {
	bytes   int
	granted func()
	place   *list.Element // nil once the ticket has been granted or cancelled
}

func (t *Ticket) isWaiting() bool { return t.place != nil }

// A queue gives turns to its oldest and its newest ticket alternately.
//
// A client that has stopped looks like any other until it has had room for a few seconds. In
// the order of arrival, a healthy client would wait while each of a crowd of those was found
// out. With the newest always first, the oldest could wait for ever.
type queue struct {
	tickets      list.List
	newestIsNext bool
}

func (q *queue) isEmpty() bool { return q.tickets.Len() == 0 }

func (q *queue) add(t *Ticket) { t.place = q.tickets.PushBack(t) }

func (q *queue) remove(t *Ticket) {
	q.tickets.Remove(t.place)
	t.place = nil
}

// next returns the ticket whose turn it is. The queue must not be empty.
func (q *queue) next() *Ticket {
	if q.newestIsNext {
		return q.tickets.Back().Value.(*Ticket)
	}
	return q.tickets.Front().Value.(*Ticket)
}

func (q *queue) changeEnds() { q.newestIsNext = !q.newestIsNext }
