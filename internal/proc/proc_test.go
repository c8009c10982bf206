package proc_test

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func start(t *testing.T, script string) *proc.Process {
	t.Helper()
	p, err := proc.Start(proc.Config{Path: "sh", Args: []string{"-c", script}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Kill)
	return p
}

func TestEarlyExitIsReportedWithItsOutput(t *testing.T) {
	_, err := proc.Start(proc.Config{
		Path: "sh", Args: []string{"-c", "echo $REASON >&2; exit 3"}, Env: []string{"REASON=bad flag"},
		Addr: proc.Loopback(testrig.FreePort(t)),
	})
	if err == nil || !strings.Contains(err.Error(), "exit status 3") || !strings.Contains(err.Error(), "bad flag") {
		t.Errorf("got %v, want the status and the output", err)
	}
}

func TestWaitKillsAProcessThatOutlastsIt(t *testing.T) {
	p := start(t, "exec sleep 600")
	if err := p.Wait(time.Millisecond); err == nil {
		t.Error("Wait succeeded")
	}
	select {
	case <-p.Done():
	default:
		t.Error("the process is still running")
	}
}

func TestUsageShowsMemoryAndCPU(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux's /proc")
	}
	p := start(t, "while :; do :; done")
	testrig.WaitFor(t, "a spinning process to use CPU and memory", func() bool {
		usage, err := p.Usage()
		if err != nil {
			t.Fatal(err)
		}
		return usage.CPU > 0 && usage.ResidentBytes > 100<<10 && usage.PeakResidentBytes >= usage.ResidentBytes
	})
}
