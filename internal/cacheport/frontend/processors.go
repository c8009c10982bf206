package frontend

import (
	"cmp"
	"runtime"
	"sync"
)

// processors is shared by all the ports in the process, because GOMAXPROCS is.
var processors struct {
	sync.Mutex
	kept int // by the ports that are running now
	// atHand is GOMAXPROCS as it was before KeepProcessors first raised it, or 0 until then.
	// Without it, each spare processor would give the next port one more loop.
	atHand int
}

// DefaultThreads is how many event loops a Config gets that names none.
func DefaultThreads() int {
	processors.Lock()
	defer processors.Unlock()
	return min(defaultThreads, cmp.Or(processors.atHand, runtime.GOMAXPROCS(0)))
}

// KeepProcessors records that so many more goroutines, until Close, wait in system calls as the
// loops do. With SpareProcessor, it raises GOMAXPROCS above their number in the whole process.
//
// Such a goroutine keeps its processor until Go notices, which can take 10 ms. With none to spare,
// a loop or a replication stream that has work would wait as long.
func (f *Frontend) KeepProcessors(count int) {
	processors.Lock()
	defer processors.Unlock()
	f.keptProcessors += count
	processors.kept += count
	if f.config.SpareProcessor && runtime.GOMAXPROCS(0) <= processors.kept {
		before := runtime.GOMAXPROCS(processors.kept + 1)
		processors.atHand = cmp.Or(processors.atHand, before)
	}
}

func (f *Frontend) releaseProcessors() {
	processors.Lock()
	defer processors.Unlock()
	processors.kept -= f.keptProcessors
	f.keptProcessors = 0
}
