package frontend

import (
	"cmp"
	"runtime"
	"sync"
)

// processors is shared by all the ports in the process, because GOMAXPROCS is.
var processors struct {
	sync.Mutex
	loops int // running now
	// atHand is GOMAXPROCS as it was before countLoops first raised it, or 0 until then.
	// Without it, each spare processor would give the next port one more loop.
	atHand int
}

// DefaultThreads is how many event loops a Config gets that names none.
func DefaultThreads() int {
	processors.Lock()
	defer processors.Unlock()
	return min(defaultThreads, cmp.Or(processors.atHand, runtime.GOMAXPROCS(0)))
}

// countLoops records that a port runs so many loops, until it calls uncount. With spare,
// it also raises GOMAXPROCS above the number of loops in the whole process.
//
// A loop keeps its processor while it waits for clients. With none to spare, Go would
// look at all other sockets, such as the replication streams, only every 10 ms.
func countLoops(loops int, spare bool) (uncount func()) {
	processors.Lock()
	defer processors.Unlock()
	processors.loops += loops
	if spare && runtime.GOMAXPROCS(0) <= processors.loops {
		before := runtime.GOMAXPROCS(processors.loops + 1)
		processors.atHand = cmp.Or(processors.atHand, before)
	}
	return sync.OnceFunc(func() {
		processors.Lock()
		defer processors.Unlock()
		processors.loops -= loops
	})
}
