package testrig

import (
	"testing"
	"time"
)

// Timeout bounds every wait. It detects a hang, and says nothing about speed.
const Timeout = 20 * time.Second

const pollInterval = 10 * time.Millisecond

// WaitFor polls until done returns true. what completes "waiting for ...".
func WaitFor(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	deadline := time.Now().Add(Timeout)
	for !done() {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up after %s waiting for %s", Timeout, what)
		}
		time.Sleep(pollInterval)
	}
}
