package mcstats

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
)

func (l *lister) listProcess() {
	list := l.in(basic | detailed)
	list.Text("version", buildinfo.Named())
	list.Int("pid", os.Getpid())
	list.Int("parent_pid", os.Getppid())
	list.Int("time", int(l.Now.At.Unix()))
	l.in(ods|basic|detailed).Int("uptime", int(l.Now.At.Sub(l.Started).Seconds()))
	// mcrouter has dropped this one, but its exporter still reads it.
	l.in(detailed).Int("start_time", int(l.Started.Unix()))
	l.in(ods|basic).Int("num_proxies", l.Threads)

	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		user, system := formatSeconds(usage.Utime), formatSeconds(usage.Stime)
		list.Text("rusage_system", system)
		list.Text("rusage_user", user)
		list.Int("ps_num_minor_faults", int(usage.Minflt))
		list.Int("ps_num_major_faults", int(usage.Majflt))
		list.Text("ps_user_time_sec", user)
		list.Text("ps_system_time_sec", system)
	}
	if virtual, resident, err := memoryPages(); err == nil {
		list.Int("ps_vsize", virtual*os.Getpagesize())
		l.in(ods|basic).Int("ps_rss", resident*os.Getpagesize())
	}
}

func formatSeconds(t unix.Timeval) string { return fmt.Sprintf("%d.%06d", t.Sec, t.Usec) }

// memoryPages works only on Linux, where it reads counts that the kernel has at hand.
func memoryPages() (virtual, resident int, err error) {
	text, err := os.ReadFile("/proc/self/statm")
	if err == nil {
		_, err = fmt.Sscan(string(text), &virtual, &resident)
	}
	return virtual, resident, err
}
