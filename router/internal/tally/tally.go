// Package tally counts a router's requests by command and by result, in mcrouter's categories.
// Counting takes no lock, reads no clock and allocates nothing. Any goroutine may read the counts.
package tally

import "sync/atomic"

// A Class says why a request was sent to a server.
type Class uint8

// The classes.
const (
	Normal Class = iota
	Extra        // after a failover, or as a shadow
	classCount
)

// A Loop is one event loop's counts. They only rise, and outlast the servers that they are about.
type Loop struct {
	// These count clients' requests. Each that is Received ends in one of the other three.
	Received                     [CommandCount]atomic.Uint64
	Succeeded, Failed, Abandoned atomic.Uint64

	// Sent counts the requests to servers that have ended.
	Sent [classCount][CommandCount][ResultCount]atomic.Uint64
	// These count connections to servers.
	Opened, Closed atomic.Uint64
}

// Totals is the sum of several loops' counts.
type Totals struct {
	Received                     [CommandCount]uint64
	Succeeded, Failed, Abandoned uint64
	Sent                         [classCount][CommandCount]uint64
	Results                      [classCount][ResultCount]uint64
	Opened, Closed               uint64
}

// Add adds one loop's counts. It reads ends before beginnings, so that no more seem to have ended than began.
func (t *Totals) Add(l *Loop) {
	t.Succeeded += l.Succeeded.Load()
	t.Failed += l.Failed.Load()
	t.Abandoned += l.Abandoned.Load()
	t.Closed += l.Closed.Load()
	t.Opened += l.Opened.Load()
	for command := range CommandCount {
		t.Received[command] += l.Received[command].Load()
		for class := range classCount {
			for result := range ResultCount {
				n := l.Sent[class][command][result].Load()
				t.Sent[class][command] += n
				t.Results[class][result] += n
			}
		}
	}
}

// Requests returns how many requests clients have made.
func (t *Totals) Requests() (sum uint64) {
	for _, n := range t.Received {
		sum += n
	}
	return sum
}

// UnderWay returns how many of those have yet to be answered.
func (t *Totals) UnderWay() uint64 { return t.Requests() - t.Succeeded - t.Failed - t.Abandoned }
