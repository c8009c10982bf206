package inflight

import "time"

// This file tells a client that has stopped from one that is only slow.

const (
	// SenderPatience is how long a client may send nothing of its value while others wait for room.
	SenderPatience = 2 * time.Second
	// MostPatience is how long any client may move nothing while the share is tight.
	MostPatience = 30 * time.Second
	// slowestBytesPerSecond is the speed that a reader is assumed to have at least.
	slowestBytesPerSecond = 16 << 10
)

// ReaderPatience is how long a client may take none of its replies while others wait for room,
// after it has taken so many bytes in all.
//
// A reader's kernel takes replies in steps, and between those a slow reader looks like one that
// has stopped. A step is as large as a part of its receive buffer, which is at most all that it
// has taken. So it gets the time to read that much.
func ReaderPatience(takenBytes int64) time.Duration {
	seconds := min(takenBytes/slowestBytesPerSecond, int64(MostPatience/time.Second))
	return max(time.Duration(seconds)*time.Second, SenderPatience)
}

// A Pace follows one direction of a client's connection.
type Pace struct {
	movedBytes int64
	since      time.Time
}

// Still takes the count of all the bytes that the client has moved, and returns how long it has stood there.
func (p *Pace) Still(movedBytes int64, now time.Time) time.Duration {
	if p.since.IsZero() || movedBytes != p.movedBytes {
		*p = Pace{movedBytes: movedBytes, since: now}
	}
	return now.Sub(p.since)
}

// Excuse forgets any time that the client has stood still, because nothing is wanted of it now.
func (p *Pace) Excuse() { *p = Pace{} }

// HasStopped reports whether a client that has stood still for so long must give up its room.
func (s *Share) HasStopped(still, patience time.Duration) bool {
	if s.HasWaiters() {
		return still > patience
	}
	return still > MostPatience && s.IsTight()
}
