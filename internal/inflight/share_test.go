package inflight

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
)

const megabyte = 1 << 20

func newShare() *Share { return &New(16 * megabyte).Clients.In }

func TestLargeTransfersLeaveRoomForMediumOnes(t *testing.T) {
	s := newShare()
	for s.Admits(megabyte) {
		s.Add(megabyte)
	}
	s.QueueAs(megabyte, Ready, func() { t.Error("a large transfer got the last quarter") })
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
	s.Add(16 * megabyte)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Take(ctx, megabyte); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	s.Add(-16 * megabyte)
	if s.IsTight() || s.held.Load() != 0 {
		t.Errorf("%d bytes are held, with %d waiting", s.held.Load(), s.waitingBytes.Load())
	}
}

func TestTurnsGoToTheOldestAndTheNewestReadyWaiterAlternately(t *testing.T) {
	s := newShare()
	s.Add(16 * megabyte)
	var order []int
	for i, readiness := range []Readiness{Ready, Ready, Ready, Ready, Behind} {
		s.QueueAs(16*megabyte, readiness, func() { order = append(order, i) })
	}
	for range 5 {
		s.Add(-16 * megabyte)
	}
	if want := []int{0, 3, 1, 2, 4}; !slices.Equal(order, want) {
		t.Errorf("the turns went to %v, want %v", order, want)
	}
}

func TestWaitersThatHoldMemoryOverdrawOneAtATime(t *testing.T) {
	s := newShare()
	s.Add(16 * megabyte)
	s.QueueAs(megabyte, Ready, func() { t.Error("a waiter that holds nothing has overdrawn") })
	granted := 0
	first := s.QueueAs(megabyte, Holding, func() { granted++ })
	second := s.QueueAs(megabyte, Holding, func() { granted++ })
	if !first.IsOverdraft() || granted != 1 {
		t.Fatalf("%d of two waiters have overdrawn", granted)
	}
	s.Add(-megabyte)
	s.EndOverdraft()
	if !second.IsOverdraft() || granted != 2 {
		t.Error("the overdraft did not pass to the one that still waits")
	}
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
		t.Errorf("%d bytes are held, with %d waiting", s.held.Load(), s.waitingBytes.Load())
	}
}
