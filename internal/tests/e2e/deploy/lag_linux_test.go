package deploy

import "time"

// A delayLine gives back what it was given some time ago.
type delayLine[T any] struct {
	pending []sample[T]
	out     T
}

type sample[T any] struct {
	value T
	at    time.Time
}

// pass takes the present value, and returns the newest that is at least lag old.
// Until there is one, it returns the zero value.
func (d *delayLine[T]) pass(value T, lag time.Duration) T {
	d.pending = append(d.pending, sample[T]{value: value, at: time.Now()})
	for len(d.pending) > 0 && time.Since(d.pending[0].at) >= lag {
		d.out = d.pending[0].value
		d.pending = d.pending[1:]
	}
	return d.out
}
