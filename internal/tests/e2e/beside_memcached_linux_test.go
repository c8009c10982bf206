package e2e

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// smallPages lets memcached start on a small flash file.
const smallPages = "-oext_page_size=8,ext_item_age=0"

func TestANodeRefusesTheFilesOfALiveMemcached(t *testing.T) {
	t.Parallel()
	memory := restartFile(t)
	flash, option := flashFile(t, "64m")
	clients := []*testrig.Conn{testrig.StartMemcached(t, "-e", memory).Dial(t), testrig.StartMemcached(t, smallPages, option).Dial(t)}
	value := patterned(5000)
	for _, c := range clients {
		set(c, "key", value)
	}
	for _, path := range []string{memory, flash} {
		for _, arg := range []string{"-e" + path, "-oext_path=" + path + ":8m"} {
			output, status := runToExit(t, arg, "-p", strconv.Itoa(testrig.FreePort(t)))
			if status == 0 || !strings.Contains(output, "in use by another process") {
				t.Errorf("%s ended with %d: %s", arg, status, output)
			}
		}
	}
	for _, c := range clients {
		expectValue(c, "key", value)
	}
}

func TestMemcachedCannotTakeTheFlashOfALiveNode(t *testing.T) {
	t.Parallel()
	_, option := flashFile(t, "64m")
	c := testrig.StartNode(t, option, "-oext_item_age=0,ext_wbuf_size=1").Dial(t)
	value := patterned(1 << 20)
	setOnFlash(t, c, "key", value)
	testrig.WaitFor(t, "the write", func() bool { return c.Counter("extstore_bytes_written") > 0 })

	port := testrig.FreePort(t)
	args := []string{"-u", "root", "-l", "127.0.0.1", "-p", strconv.Itoa(port), smallPages, option}
	if memcached, err := proc.Start(proc.Config{Path: testrig.Memcached(t), Args: args, Addr: proc.Loopback(port)}); err == nil {
		memcached.Kill()
		t.Error("memcached has started")
	} else if !strings.Contains(err.Error(), "failed to open file") {
		t.Errorf("memcached has failed for another reason: %v", err)
	}
	testrig.WaitFor(t, "the value", func() bool {
		c.Send("get key\r\n")
		return c.Until("END") == valueBlock("key", value)
	})
}

func TestASaveSparesAMemcachedThatWasStartedOnTheRestartFile(t *testing.T) {
	t.Parallel()
	const count, size = 2000, 1000
	file := restartFile(t)
	server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-e", file)
	setNumbered(server.Dial(t), 0, count, 0, size)
	memcached := testrig.StartMemcached(t, "-e", file).Dial(t)
	setNumbered(memcached, 0, count, 1, size)

	node := stopAndStart(t, server, "-e", file).Dial(t)
	for write, c := range []*testrig.Conn{node, memcached} {
		if hits := countNumbered(t, c, 0, count, write, size); hits != count {
			t.Errorf("server %d has %d of %d items", write, hits, count)
		}
	}
}

func TestAForeignRestartFileIsReplacedAndALinkToItStays(t *testing.T) {
	t.Parallel()
	const content = "another program's data"
	file := testrig.TempFile(t, content)
	link, secondName := restartFile(t), file+".kept"
	testrig.Must(t, os.Symlink(file, link))
	testrig.Must(t, os.Link(file, secondName))
	server := testrig.StartNode(t, "-e", link)
	set(server.Dial(t), "key", "v")
	expectValue(stopAndStart(t, server, "-e", file).Dial(t), "key", "v")
	if got := readFile(t, secondName); got != content {
		t.Errorf("the old file has %q", got)
	}
}
