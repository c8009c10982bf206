package verify

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// Progress is shown in whole lines, which suit a log as well as a terminal. The pause between them
// doubles, so that a long check does not print thousands.
const (
	firstProgressPause = time.Second
	maxProgressPause   = 16 * time.Second
)

// expectedCopies returns about how many items the members will list.
func expectedCopies(members []*member, sample float64) (copies uint64) {
	for _, m := range members {
		if !m.hasFailed() {
			copies += m.sampleSize(sample)
		}
	}
	return copies
}

// showProgress writes to w until stop is called.
func showProgress(w io.Writer, results *tally, expected uint64) (stop func()) {
	fmt.Fprintf(w, "Checking about %d copies.\n", expected)
	stopped := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for pause := firstProgressPause; ; pause = min(2*pause, maxProgressPause) {
			select {
			case <-stopped:
				return
			case <-time.After(pause):
			}
			listed, found := results.soFar()
			percent := 100 * listed / max(expected, listed, 1)
			fmt.Fprintf(w, "%d%%: %d copies listed; %d keys short and %d differing so far.\n", percent, listed, found.Short, found.Differing)
		}
	})
	return func() {
		close(stopped)
		showing.Wait()
	}
}
