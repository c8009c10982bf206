package inflight

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

const megabyte = 1 << 20

func newShare() *Share { return &New(16 * megabyte).Clients.In }

func TestLargeTransfersLeaveRoomForMediumOnes(t *testing.T) {
	s := newShare()
	for s.Admits(megabyte) {
		s.Add(megabyte)
	}
	s.Queue(megabyte, func() { t.Error("a large transfer got the last quarter") })
	if !s.Admits(MediumBytes) {
		t.Error("a medium transfer waits behind a large one")
	}
}

func TestATransferLargerThanTheShareGetsItsTurn(t *testing.T) {
	s := newShare()
	if err := s.Take(t.Context(), 100*megabyte); err != nil {
		t.Fatal(err)
	}
	if s.Admits(1) {
		t.Error("the share admits more while it is overdrawn")
	}
}

func TestTakeAddsNothingIfItIsCancelled(t *testing.T) {
	s := newShare()
	s.Add(4 * megabyte)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Take(ctx, megabyte); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	s.Add(-4 * megabyte)
	if s.IsTight() || s.held.Load() != 0 {
		t.Errorf("%d bytes are held, with %d waiting", s.held.Load(), s.waiting.Load())
	}
}

func TestWaitersAreGrantedInOrderAndWithinTheLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const largest = 2 * megabyte
		s := newShare()
		var waiting []*Ticket
		var held []int
		granted := 0
		step := func(action func(*rapid.T)) func(*rapid.T) {
			return func(t *rapid.T) {
				action(t)
				for ; granted > 0; granted-- {
					if waiting[0].granted != nil {
						t.Fatal("a ticket was granted ahead of an earlier one")
					}
					held = append(held, waiting[0].bytes)
					waiting = waiting[1:]
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"queue": step(func(t *rapid.T) {
				waiting = append(waiting, s.Queue(rapid.IntRange(1, largest).Draw(t, "bytes"), func() { granted++ }))
			}),
			"release": step(func(*rapid.T) {
				if len(held) > 0 {
					s.Add(-held[0])
					held = held[1:]
				}
			}),
			"cancel": step(func(t *rapid.T) {
				if i := rapid.IntRange(0, 5).Draw(t, "place"); i < len(waiting) && s.Cancel(waiting[i]) {
					waiting = slices.Delete(waiting, i, i+1)
				}
			}),
			"": func(t *rapid.T) {
				var sum int64
				for _, bytes := range held {
					sum += int64(bytes)
				}
				if sum != s.held.Load() || sum >= s.limit+largest || int(s.waiting.Load()) != len(waiting) {
					t.Fatalf("the share has %d bytes and %d waiting, and should have %d and %d", s.held.Load(), s.waiting.Load(), sum, len(waiting))
				}
				if len(waiting) > 0 && s.hasRoomFor(waiting[0].bytes) {
					t.Fatal("the first in line waits though there is room")
				}
			},
		})
	})
}

func TestNoWaiterIsForgottenWhenManyGoroutinesTakeAndRelease(t *testing.T) {
	s := newShare()
	var all sync.WaitGroup
	for range 16 {
		all.Go(func() {
			for range 2000 {
				if err := s.Take(t.Context(), 3*megabyte); err != nil {
					t.Error(err)
				}
				s.Add(-3 * megabyte)
			}
		})
	}
	all.Wait()
	if s.held.Load() != 0 || s.HasWaiters() {
		t.Errorf("%d bytes are held, with %d waiting", s.held.Load(), s.waiting.Load())
	}
}
