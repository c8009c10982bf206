package netloop

import "time"

var choreOrigin = time.Now()

// UntilNext returns the time to the next multiple of a period. Periodic chores that wait
// this long fall due together, so the process wakes once for all of them. Waking is most
// of the work that an idle node does.
func UntilNext(period time.Duration) time.Duration { return period - time.Since(choreOrigin)%period }
