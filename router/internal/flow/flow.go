// Package flow decides how much a router has under way. It touches no socket, and each of its
// values belongs to one event loop.
//
// A server's replies cannot be held back, since one link carries those of many clients, and a
// value's size is not known until it comes. So every call has a cost, which is the bytes that
// it is expected to bring or that it holds, and one limit on costs applies in three places:
//
//   - A client's [Window] bounds the calls that it has not been answered for.
//   - A [Loop] bounds the large values that all its clients have asked for ahead of need.
//   - A [Link] bounds what one server has been sent and has not answered.
//
// None of them has a queue. A client or a link with nothing under way may always start a call,
// and otherwise looks again when one of its own calls ends. So nobody waits for another's turn.
//
// Expectations can be wrong. The bound on memory comes from [Window.Hold], which has a value
// that does not fit dropped, to be fetched again when the client can take it.
package flow

const (
	// windowBytes is the limit on costs, for a client and for a link. The last call may pass it.
	// Beyond it, the router stops reading from the client, or keeps the link's further calls waiting.
	windowBytes = 1 << 20
	// smallBytes is a client's limit while memory is tight. It is also the most that a call
	// may cost without counting as large.
	smallBytes = 8 << 10
	// loopBytes is the limit on a Loop's large values. Beyond it, each client has one large read at a time.
	loopBytes = 4 * windowBytes

	// leastCost stands for a call's own memory. A window therefore has up to MaxCalls.
	leastCost = 1 << 10
	// MaxCalls is the most calls that one client has under way.
	MaxCalls = windowBytes / leastCost

	// firstGuessBytes is expected of a client's values until it has had one. That lets a new
	// client ask for 64 keys at once. It counts as large, so that a crowd of new clients cannot
	// ask for gigabytes before the size of their values is known.
	firstGuessBytes = 16 << 10
	// memoryReplies is about how many replies it takes for a large value to be forgotten.
	memoryReplies = 8
)

// A Load is what the controller needs to know of a request.
type Load struct {
	SentBytes int  // the size of its own value
	IsRead    bool // its reply may have a value
}

// A Loop is what the clients of one event loop share. The zero value is ready for use.
type Loop struct {
	largeBytes int // the cost of the large reads that servers have yet to answer
}
