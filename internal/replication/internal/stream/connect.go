package stream

import (
	"context"
	"net"
	"time"
)

// connectInterval is how long an attempt to connect goes unanswered before another starts. TCP's
// own pause is a second or more, which can outlast each spell in which a faulty link works.
const connectInterval = 200 * time.Millisecond

// A dialFunc makes one attempt to connect, which ends when ctx does.
type dialFunc func(ctx context.Context) (net.Conn, error)

// connect returns the outcome of the first attempt that has one. It starts another at each tick,
// and lets the first go on, since the network may be only slow. Any other ends when the next starts.
func connect(ctx context.Context, dial dialFunc, ticks <-chan time.Time) (net.Conn, error) {
	type outcome struct {
		conn net.Conn
		err  error
	}
	first := make(chan outcome)
	isDecided := make(chan struct{})
	defer close(isDecided)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	attempt := func(attemptCtx context.Context) {
		conn, err := dial(attemptCtx)
		if wasReplaced := attemptCtx.Err() != nil && ctx.Err() == nil; wasReplaced && err != nil {
			return
		}
		select {
		case first <- outcome{conn, err}:
		case <-isDecided:
			if err == nil {
				_ = conn.Close() // Nothing has been sent on it.
			}
		}
	}
	go attempt(ctx)
	endLatest := func() {}
	for {
		select {
		case result := <-first:
			return result.conn, result.err
		case <-ticks:
			endLatest()
			latest, end := context.WithCancel(ctx)
			endLatest = end
			go attempt(latest)
		}
	}
}

// connectTCP is connect on the real network and clock.
func connectTCP(ctx context.Context, addr string) (net.Conn, error) {
	ticker := time.NewTicker(connectInterval)
	defer ticker.Stop()
	dial := func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", addr) }
	return connect(ctx, dial, ticker.C)
}
