// Package chaos runs a whole deployment under a seeded series of overlapping faults, and checks
// what its clients saw. It does so once with a roomy cache and once with a full one. Each run goes
// through every kind of fault, and then goes on for half of the time that HEATSINK_CHAOS gives.
// The seed fixes the faults, but not their timing.
package chaos
