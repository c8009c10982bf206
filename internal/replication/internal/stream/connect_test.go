package stream

import (
	"context"
	"errors"
	"io"
	"net"
	"syscall"
	"testing"
	"time"
)

// A scriptedConnect is a call of connect, whose ticks and attempts the test decides.
type scriptedConnect struct {
	ticks    chan time.Time
	attempts chan chan net.Conn // each attempt gives the channel on which it awaits its connection
	result   chan net.Conn
}

func startConnect(t *testing.T) *scriptedConnect {
	s := &scriptedConnect{ticks: make(chan time.Time), attempts: make(chan chan net.Conn), result: make(chan net.Conn, 1)}
	go func() {
		conn, _ := connect(t.Context(), s.dial, s.ticks) // No attempt fails.
		s.result <- conn
	}()
	return s
}

func (s *scriptedConnect) dial(context.Context) (net.Conn, error) {
	answer := make(chan net.Conn)
	s.attempts <- answer
	return <-answer, nil
}

func TestTheFirstAttemptToBeAnsweredWinsAndTheOtherIsClosed(t *testing.T) {
	for name, winner := range map[string]int{"the network is slow": 0, "a packet was lost": 1} {
		t.Run(name, func(t *testing.T) {
			s := startConnect(t)
			attempts := []chan net.Conn{<-s.attempts}
			s.ticks <- time.Time{}
			attempts = append(attempts, <-s.attempts)

			early, _ := net.Pipe()
			attempts[winner] <- early
			if got := <-s.result; got != early {
				t.Errorf("connect returned %v, which is not the first connection", got)
			}
			late, farEnd := net.Pipe()
			attempts[1-winner] <- late
			if _, err := farEnd.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("the far end of the other connection read %v", err)
			}
		})
	}
}

func TestAnAddressThatNeverAnswersHoldsOnlyTwoAttempts(t *testing.T) {
	ticks := make(chan time.Time)
	attempts := make(chan context.Context)
	hang := dialFunc(func(ctx context.Context) (net.Conn, error) {
		attempts <- ctx
		<-ctx.Done()
		return nil, ctx.Err()
	})
	go func() { _, _ = connect(t.Context(), hang, ticks) }() // It ends with the test.
	first := <-attempts
	ticks <- time.Time{}
	second := <-attempts
	ticks <- time.Time{}
	third := <-attempts
	if first.Err() != nil || second.Err() == nil || third.Err() != nil {
		t.Errorf("the attempts have ended with %v, %v and %v", first.Err(), second.Err(), third.Err())
	}
}

// A refusal is how a node learns at once that a peer's process has ended.
func TestARefusalEndsAllAttempts(t *testing.T) {
	refuse := func(context.Context) (net.Conn, error) { return nil, syscall.ECONNREFUSED }
	if _, err := connect(t.Context(), refuse, nil); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("connect returned %v", err)
	}
}
