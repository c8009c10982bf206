package hot

import "time"

const (
	// beatInterval lets one heartbeat be late without the copies lapsing.
	beatInterval = 200 * time.Millisecond
	// tellInterval bounds what a hot key's writes send to every node.
	tellInterval = 10 * time.Millisecond
	// slowHolder is how late an acknowledgement must be to count as strain.
	slowHolder = 100 * time.Millisecond
)
