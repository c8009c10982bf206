package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestRepliesStayInOrderWhileValuesComeFromTheDiskItself(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const count, size = 5000, 4000
	path, option := flashFile(t, "32m")
	c := testrig.StartNode(t, "-m", "8", option).Dial(t)
	setNumberedAtDiskSpeed(t, c, count, size)
	f, err := os.Open(path)
	testrig.Must(t, err)
	defer f.Close()
	uncache := func() {
		testrig.Must(t, f.Sync())
		testrig.Must(t, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
	}
	testrig.WaitFor(t, "every item", func() bool {
		uncache()
		return countNumbered(t, c, 0, count, 0, size) == count
	})

	// The second read is started ahead of its turn, and must not be used after the set.
	uncache()
	c.Send("mg 10 v u\r\nset 20 0 0 3\r\nnew\r\nmg 20 v\r\nquit\r\n")
	if c.Line() == "VA 4000" {
		c.Line()
	}
	c.Expect("STORED\r\nVA 3\r\nnew\r\n")
	c.ExpectClosed()
}

func TestAFullFileSystemCostsItemsAndNothingElse(t *testing.T) {
	testrig.Long(t)
	if !testrig.EnterNamespace(t) {
		return
	}
	dir := t.TempDir()
	testrig.Must(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=6m"))
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	const count, size = 5000, 4000

	path := filepath.Join(dir, "file")
	server := testrig.StartNode(t, "-m", "8", "-o", "ext_path="+path+":64m")
	c := server.Dial(t)
	setNumbered(c, 0, count, 0, size)
	if hits := countNumbered(t, c, 0, count, 0, size); hits < 1000 || hits == count {
		t.Errorf("with flash, %d items are held", hits)
	}
	waitForLog(t, server, "room for only 6 of its 64 megabytes")

	testrig.Must(t, server.Stop())
	server = testrig.StartNode(t, "-e", path)
	setNumbered(server.Dial(t), 0, count, 1, size)
	expectStopToFail(t, server)
	waitForLog(t, server, "at most the most recently used items are saved")
	c = testrig.StartNode(t, "-e", path).Dial(t)
	if hits := countNumbered(t, c, count-500, count, 1, size); hits != 500 {
		t.Errorf("after a restart, %d of the newest 500 items are held", hits)
	}
}
