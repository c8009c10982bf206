// Package chaos runs a whole deployment under a seeded series of overlapping faults, and checks
// what its clients saw. It goes through each kind of fault once, and then goes on for
// as long as HEATSINK_CHAOS says. The seed fixes the faults, but not their timing.
package chaos
