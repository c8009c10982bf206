package e2e

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func expectStopToFail(t *testing.T, server *testrig.Server) {
	t.Helper()
	var exit *exec.ExitError
	if err := server.Stop(); !errors.As(err, &exit) || exit.ExitCode() != 1 {
		t.Errorf("it ended with %v, and not with status 1", err)
	}
	server.Kill() // This tells the rig that the failure is expected.
}

func TestAFullDiskIsNamedAndFailsTheSave(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	if !testrig.EnterNamespace(t) {
		return
	}
	dir := t.TempDir()
	testrig.Must(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"))
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	const count, size = 1000, 4000
	server := testrig.StartNode(t, "-m", "16", "-oext_item_age=0,ext_path="+filepath.Join(dir, "flash")+":64m", "-e", filepath.Join(dir, "restart"))
	c := server.Dial(t)
	setNumbered(c, 0, count, 0, size)
	testrig.WaitFor(t, "a write to fail", func() bool { return c.Counter("extstore_io_errors") > 0 })
	testrig.WaitFor(t, "a value to be lost", func() bool { return countNumbered(t, c, 0, count, 0, size) < count })
	expectFields(t, c.Stats(), map[string]string{"badcrc_from_extstore": "0"})
	if output, _ := runToExit(t, "status", server.Addr); !strings.Contains(output, "the disk is full") {
		t.Errorf("status says:\n%s", output)
	}
	expectStopToFail(t, server)
	waitForLog(t, server, "restart: the disk is full")
}

func TestASaveWithNowhereToGoExitsWithAFailure(t *testing.T) {
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	set(server.Dial(t), "key", "v")
	testrig.Must(t, os.RemoveAll(filepath.Dir(file)))
	expectStopToFail(t, server)
	waitForLog(t, server, "the cache is not saved")
}
