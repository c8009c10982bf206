package flow

// A Window is one client's calls, from their start until they are answered.
type Window struct {
	loop          *Loop
	costBytes     int // the sum over its tickets
	heldBytes     int // the part of that which is replies in memory
	expectedBytes int // of the next value
	hasSeenValue  bool
}

// A Ticket is one call's place in a Window.
type Ticket struct {
	costBytes  int
	largeBytes int // what it counts for in the Loop
	heldBytes  int
	isRead     bool
}

// NewWindow returns the window of a new client.
func (l *Loop) NewWindow() Window { return Window{loop: l, expectedBytes: firstGuessBytes} }

func limit(isTight bool) int {
	if isTight {
		return smallBytes
	}
	return windowBytes
}

// Admits reports whether a call may start. isTight says that memory is short for the direction
// in which its value goes.
func (w *Window) Admits(load Load, isTight bool) bool {
	switch {
	case w.costBytes == 0:
		return true
	case w.costBytes >= limit(isTight):
		return false
	}
	return !w.isLargeRead(load) || w.loop.largeBytes < loopBytes
}

func (w *Window) isLargeRead(load Load) bool { return load.IsRead && w.expectedBytes > smallBytes }

// Start enters a call that has been admitted.
func (w *Window) Start(load Load) Ticket {
	t := Ticket{isRead: load.IsRead}
	if load.IsRead {
		w.setCost(&t, w.expectedBytes)
	} else {
		w.setCost(&t, load.SentBytes)
	}
	if w.isLargeRead(load) {
		t.largeBytes = t.costBytes
		w.loop.largeBytes += t.largeBytes
	}
	return t
}

func (w *Window) setCost(t *Ticket, bytes int) {
	bytes = max(bytes, leastCost)
	w.costBytes += bytes - t.costBytes
	t.costBytes = bytes
}

// Replied follows each reply from the servers, even one after which the call goes on waiting.
// From then on the call costs only what has come, and nothing that other clients share.
func (w *Window) Replied(t *Ticket, valueBytes int) {
	w.loop.largeBytes -= t.largeBytes
	t.largeBytes = 0
	w.setCost(t, valueBytes)
	if t.isRead {
		w.learn(valueBytes)
	}
}

// learn believes a large value at once, and forgets it slowly.
func (w *Window) learn(valueBytes int) {
	remembered := 0
	if w.hasSeenValue {
		remembered = w.expectedBytes - w.expectedBytes/memoryReplies
	}
	w.expectedBytes = max(valueBytes, remembered)
	w.hasSeenValue = true
}

// Hold reports whether a value that the client cannot take yet may be kept, and if so counts it.
// isNext says that no earlier reply is owed. A value that is not kept still has its cost, so that
// the client asks for no more until it has been fetched again.
func (w *Window) Hold(t *Ticket, valueBytes int, isNext, isTight bool) bool {
	fits := w.heldBytes+valueBytes <= limit(isTight)
	isSoonSent := isNext && !isTight
	// Only a read can be made again. Any other reply has at most a number for a value.
	mustKeep := !t.isRead || valueBytes == 0
	if !fits && !isSoonSent && !mustKeep {
		return false
	}
	t.heldBytes = valueBytes
	w.heldBytes += valueBytes
	return true
}

// HeldBytes returns the size of the value that Hold has kept for a call.
func (t *Ticket) HeldBytes() int { return t.heldBytes }

// End follows a call's answer to the client. The call must have been Replied to.
func (w *Window) End(t *Ticket) {
	w.costBytes -= t.costBytes
	w.heldBytes -= t.heldBytes
}
