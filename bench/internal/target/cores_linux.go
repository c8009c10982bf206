package target

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// ClaimCores confines this process to the last core that it may use, and leaves
// the first to servers.
func ClaimCores() (Cores, error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return Cores{}, err
	}
	var cores []int
	for core := 0; len(cores) < allowed.Count(); core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	if len(cores) < 2 {
		return Cores{}, errors.New("two cores are needed: one for the server, one for the load")
	}
	server, load := cores[0], cores[len(cores)-1]
	runtime.GOMAXPROCS(1)
	return Cores{Server: strconv.Itoa(server), Both: fmt.Sprintf("%d,%d", server, load)}, pinThreads(load)
}

// pinThreads pins every thread; those that start later inherit it.
func pinThreads(core int) error {
	var only unix.CPUSet
	only.Set(core)
	threads, err := os.ReadDir("/proc/self/task")
	if err != nil {
		return err
	}
	for _, thread := range threads {
		id, err := strconv.Atoi(thread.Name())
		if err != nil {
			return err
		}
		if err := unix.SchedSetaffinity(id, &only); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}
