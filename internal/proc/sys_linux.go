package proc

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// clockTick is the unit of times in /proc, fixed by the kernel's ABI.
const clockTick = 10 * time.Millisecond

func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

func readUsage(pid int) (Usage, error) {
	status, statusErr := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	stat, statErr := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err := errors.Join(statusErr, statErr); err != nil {
		return Usage{}, err
	}
	resident, residentErr := statusBytes(string(status), "VmRSS")
	peak, peakErr := statusBytes(string(status), "VmHWM")
	cpu, cpuErr := cpuTime(string(stat))
	usage := Usage{ResidentBytes: resident, PeakResidentBytes: peak, CPU: cpu}
	return usage, errors.Join(residentErr, peakErr, cpuErr)
}

func statusBytes(status, name string) (int64, error) {
	_, rest, _ := strings.Cut(status, "\n"+name+":")
	var kib int64
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		return 0, fmt.Errorf("read %s: %w", name, err)
	}
	return kib << 10, nil
}

func cpuTime(stat string) (time.Duration, error) {
	// Count fields from the end of the command's name, which may hold spaces.
	const userField, systemField = 11, 12
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= systemField {
		return 0, fmt.Errorf("no CPU time in %q", stat)
	}
	user, userErr := strconv.ParseInt(fields[userField], 10, 64)
	system, systemErr := strconv.ParseInt(fields[systemField], 10, 64)
	return time.Duration(user+system) * clockTick, errors.Join(userErr, systemErr)
}
