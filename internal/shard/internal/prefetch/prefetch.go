// Package prefetch asks the processor to start loading memory that is about to
// be used. It never waits, faults or changes anything.
package prefetch

// LineBytes is the distance between the addresses that Lines asks for.
const LineBytes = 64
