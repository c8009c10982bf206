// Package beat times a process's periodic chores so that they fall due together.
// Waking up is most of what an idle node does.
package beat

import "time"

var origin = time.Now()

// Until returns the time to the next multiple of period.
func Until(period time.Duration) time.Duration { return period - time.Since(origin)%period }
