package flow

// readsPerWrite is how many bytes of replies count as one byte of values that are sent. A read that
// waits in the socket is not refused, and only delays the writes behind it.
const readsPerWrite = 4

// A Link is the calls that have been written to one server, and not yet answered. The zero value has none.
//
// Further calls wait in the router. In the socket they would only grow old, and a member of a
// cluster refuses a write that it reads after the deadline that it was given.
type Link struct {
	calls         int
	sentBytes     int
	expectedBytes int // of the value in each reply
}

// Calls returns how many calls are unanswered.
func (l *Link) Calls() int { return l.calls }

// Admits reports whether another call may be written.
func (l *Link) Admits() bool {
	return l.sentBytes+l.calls*l.expectedBytes/readsPerWrite < windowBytes
}

// Start follows the writing of a call, whose own value has sentBytes.
func (l *Link) Start(sentBytes int) {
	l.calls++
	l.sentBytes += sentBytes
}

// Replied follows the reply to the oldest call.
func (l *Link) Replied(sentBytes, valueBytes int) {
	l.calls--
	l.sentBytes -= sentBytes
	l.expectedBytes += (valueBytes - l.expectedBytes) / memoryReplies
}
