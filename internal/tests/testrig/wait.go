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

// WaitForNoFault polls until find returns "". If it gives up, it shows the last fault that was found.
// It pauses for as long as each search took, so that a costly one leaves the servers time to work.
func WaitForNoFault(tb testing.TB, what string, find func() (fault string)) {
	tb.Helper()
	deadline := time.Now().Add(Timeout)
	for {
		began := time.Now()
		fault := find()
		if fault == "" {
			return
		}
		if began.After(deadline) {
			tb.Fatalf("gave up after %s waiting for %s: %s", Timeout, what, fault)
		}
		time.Sleep(max(pollInterval, time.Since(began)))
	}
}
