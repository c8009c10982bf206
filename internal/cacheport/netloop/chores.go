package netloop

import "time"

var choreOrigin = time.Now()

// UntilNext returns the time to the next multiple of a period. Periodic chores that wait
// for that fall due together, and waking up is most of what an idle node does.
func UntilNext(period time.Duration) time.Duration { return period - time.Since(choreOrigin)%period }
