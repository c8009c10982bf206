package testrig

import "testing"

// Long skips the test under -short, which is how "make test" stays quick.
// Call it first in a test that takes more than a second or so.
func Long(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("it is too long for -short: run make test-all")
	}
}
