// Package fifo is a queue that allocates only to grow.
package fifo

// A Queue is first in, first out. The zero value is empty.
type Queue[T any] struct {
	ring        []T // its length is a power of two
	head, count int
}

// Len returns the number of elements.
func (q *Queue[T]) Len() int { return q.count }

// At returns the i'th element from the front, counting from zero.
func (q *Queue[T]) At(i int) T { return q.ring[(q.head+i)&(len(q.ring)-1)] }

// Push adds an element at the back.
func (q *Queue[T]) Push(element T) {
	if q.count == len(q.ring) {
		grown := make([]T, max(2*q.count, 4))
		n := copy(grown, q.ring[q.head:])
		copy(grown[n:], q.ring[:q.head])
		q.ring, q.head = grown, 0
	}
	q.ring[(q.head+q.count)&(len(q.ring)-1)] = element
	q.count++
}

// Pop removes the element at the front, which must exist.
func (q *Queue[T]) Pop() T {
	if q.count == 0 {
		panic("fifo: Pop of an empty queue")
	}
	var zero T
	element := q.ring[q.head]
	q.ring[q.head] = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.count--
	return element
}
