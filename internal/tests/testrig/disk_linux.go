package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// SlowDisk delays each of the server's reads of a file, and hides the kernel's cache from them.
func (s *Server) SlowDisk(tb testing.TB, delay time.Duration) (mend func()) {
	tb.Helper()
	pid := strconv.Itoa(s.PID())
	tracer := exec.Command(Program(tb, "strace", "strace"), "-f", "-o", os.DevNull, "-p", pid, "-e", "trace=pread64,preadv2",
		"-e", fmt.Sprintf("inject=pread64:delay_enter=%d", delay.Microseconds()), "-e", "inject=preadv2:error=EAGAIN")
	Must(tb, tracer.Start())
	exited := make(chan struct{})
	go func() {
		_ = tracer.Wait() // It ends by a signal, or because it may not attach.
		close(exited)
	}()
	mend = sync.OnceFunc(func() {
		_ = tracer.Process.Signal(syscall.SIGTERM)
		<-exited
	})
	tb.Cleanup(mend)
	WaitFor(tb, "strace to attach", func() bool {
		select {
		case <-exited:
			tb.Skip("strace may not attach to a process here")
		default:
		}
		return isTraced(pid)
	})
	return mend
}

// isTraced reports whether every thread of a process has a tracer.
func isTraced(pid string) bool {
	paths, _ := filepath.Glob("/proc/" + pid + "/task/*/status")
	for _, path := range paths {
		status, err := os.ReadFile(path)
		if err != nil || strings.Contains(string(status), "TracerPid:\t0\n") {
			return false
		}
	}
	return len(paths) > 0
}
