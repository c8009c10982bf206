package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// flashFile returns the path of a file, and the option that gives it to a node.
func flashFile(t *testing.T, size string) (path, option string) {
	path = filepath.Join(t.TempDir(), "flash")
	return path, "-oext_path=" + path + ":" + size
}

// setOnFlash waits until the value has left the memory of a node with ext_item_age=0.
func setOnFlash(t *testing.T, c *testrig.Conn, key, value string) {
	t.Helper()
	written := c.Counter("extstore_objects_written")
	set(c, key, value)
	testrig.WaitFor(t, "the value to move", func() bool { return c.Counter("extstore_objects_written") > written })
}

// setNumberedAtDiskSpeed is setNumbered for a test in which nothing may be evicted, however busy the machine is.
func setNumberedAtDiskSpeed(t *testing.T, c *testrig.Conn, count, size int) {
	t.Helper()
	const stepBytes, slackBytes = 200_000, 400_000
	step := max(stepBytes/size, 1)
	for first := 0; first < count; first += step {
		setNumbered(c, first, min(first+step, count), 0, size)
		testrig.WaitFor(t, "the disk", func() bool { return c.Counter("extstore_bytes_used")-c.Counter("extstore_bytes_written") < slackBytes })
	}
}

func TestANodeHoldsSeveralTimesItsMemoryOnFlashAndOverARestart(t *testing.T) {
	testrig.Long(t)
	for _, size := range []int{1000, 150_000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			count := 30 << 20 / size
			_, first := flashFile(t, "32m")
			_, second := flashFile(t, "24m")
			args := []string{"-m", "8", first, second, "-e", restartFile(t)}
			server := testrig.StartNode(t, args...)
			c := server.Dial(t)
			setNumberedAtDiskSpeed(t, c, count, size)
			for _, run := range []string{"first", "second"} {
				// A busy machine may make a read miss once.
				testrig.WaitFor(t, "every item in the "+run+" run", func() bool { return countNumbered(t, c, 0, count, 0, size) == count })
				if c.Counter("get_extstore") < int64(count/2) || c.Counter("extstore_io_errors")+c.Counter("badcrc_from_extstore") > 0 {
					t.Fatalf("its stats are %v", c.Stats())
				}
				server = stopAndStart(t, server, args...)
				c = server.Dial(t)
			}
		})
	}
}

func TestEveryCommandWorksOnAValueThatIsOnFlash(t *testing.T) {
	t.Parallel()
	_, option := flashFile(t, "16m")
	server := testrig.StartNode(t, option, "-oext_item_age=0")
	c := server.Dial(t)
	value := "41" + strings.Repeat(" ", 998)
	for i, step := range []struct{ send, reply, after string }{
		{"append K 0 0 1\r\nx", "STORED", value + "x"},
		{"prepend K 0 0 1\r\nx", "STORED", "x" + value},
		{"incr K 1", "42", "42"},
		{"ma K MD v", "VA 2\r\n40", "40"},
		{"add K 0 0 1\r\nx", "NOT_STORED", value},
		{"replace K 0 0 1\r\nx", "STORED", "x"},
		{"cas K 0 0 1 TOKEN\r\nx", "STORED", "x"},
		{"touch K 100", "TOUCHED", value},
		{"gat 100 K", valueBlock("K", value) + "END", value},
		{"mg K s v T100", "VA 1000 s1000\r\n" + value, value},
		{"md K I E7", "HD", value},
		{"delete K", "DELETED", ""},
		{"gat -1 K", valueBlock("K", value) + "END", ""},
		{"flush_prefix K", "OK", ""},
		{"flush_all", "OK", ""},
	} {
		key := fmt.Sprint("key:", i, ":")
		setOnFlash(t, c, key, value)
		token := strings.TrimPrefix(c.Ask("mg "+key+" c u\r\n"), "HD c")
		c.Send("lru_crawler metadump all\r\n")
		if dump := c.Until("END"); !strings.Contains(dump, fmt.Sprintf("cas=%s fetch=no cls=1 size=%d", token, len(key)+len(value))) {
			t.Errorf("the dump is %q", dump)
		}
		spell := strings.NewReplacer("TOKEN", token, " K", " "+key)
		c.Exchange(spell.Replace(step.send)+"\r\n", spell.Replace(step.reply)+"\r\n")
		if step.after != "" {
			expectValue(c, key, step.after)
		} else if holds(c, key) {
			t.Errorf("%q left the item", step.send)
		}
	}
	waitForStat(t, c, "extstore_bytes_used", 0)
	setOnFlash(t, c, "binary", value)
	expectBinaryValue(t, server.Dial(t), "binary", value)
}

func TestAValueThatIsReadOftenComesBackToMemory(t *testing.T) {
	t.Parallel()
	_, option := flashFile(t, "16m")
	c := testrig.StartNode(t, option, "-oext_item_age=0").Dial(t)
	setOnFlash(t, c, "key", patterned(1000))
	for range 100 {
		expectValue(c, "key", patterned(1000))
	}
	if reads := c.Counter("get_extstore"); reads > 10 || c.Counter("recache_from_extstore") == 0 {
		t.Errorf("%d of 100 reads went to flash", reads)
	}
}

func TestAHarmedFlashFileGivesMissesAndAProblem(t *testing.T) {
	testrig.Long(t)
	const count, size = 5000, 4000
	for name, harm := range map[string]func(*os.File) error{
		"cut short":   func(f *os.File) error { return f.Truncate(1 << 20) },
		"overwritten": func(f *os.File) error { _, err := f.WriteAt([]byte(patterned(4<<20)), 1<<20); return err },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, option := flashFile(t, "32m")
			server := testrig.StartNode(t, "-m", "8", option)
			c := server.Dial(t)
			setNumberedAtDiskSpeed(t, c, count, size)
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			testrig.Must(t, err)
			defer f.Close()
			testrig.Must(t, harm(f))

			if hits := countNumbered(t, c, 0, count, 0, size); hits == 0 || hits > count-1000 {
				t.Errorf("%d of %d reads hit", hits, count)
			}
			c.Exchange("add 500 0 0 1\r\nv\r\n", "STORED\r\n")
			if output, _ := runToExit(t, "status", server.Addr); !strings.Contains(output, "is failing") {
				t.Errorf("status says:\n%s", output)
			}
			setNumbered(c, 0, count, 1, size)
			if hits := countNumbered(t, c, 0, count, 1, size); hits < count/2 {
				t.Errorf("afterwards it holds only %d items", hits)
			}
		})
	}
}

func TestKeysWhoseValuesLeftTheFlashFileDuringARestartAreGoneToo(t *testing.T) {
	for name, harm := range map[string]func(path string) error{
		"removed":   os.Remove,
		"cut short": func(path string) error { return os.Truncate(path, 1500) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, option := flashFile(t, "16m")
			args := []string{option, "-oext_item_age=0", "-e", restartFile(t)}
			server := testrig.StartNode(t, args...)
			c := server.Dial(t)
			set(c, "small", "v")
			setOnFlash(t, c, "first", patterned(1000))
			setOnFlash(t, c, "second", patterned(1000))
			testrig.Must(t, server.Stop())
			testrig.Must(t, harm(path))
			server = testrig.StartNode(t, args...)
			server.Dial(t).Exchange("mg small\r\nmg second\r\n", "HD\r\nEN\r\n")
			waitForLog(t, server, "values are missing from the flash files")
		})
	}
}

func TestLokisCommandLineStartsAndWorks(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	path, _ := flashFile(t, "")
	server := testrig.StartNode(t, "-m 8192", "--extended=modern,track_sizes,ext_path="+path+":9G,ext_wbuf_size=16,ext_item_age=0", "-I 5m", "-c 16384")
	c := server.Dial(t)
	chunk := patterned(5 << 20)
	setOnFlash(t, c, "chunk", chunk)
	testrig.WaitFor(t, "the chunk", func() bool {
		c.Send("get chunk\r\n")
		return c.Until("END") == valueBlock("chunk", chunk)
	})
	expectFields(t, c.Stats("settings"), map[string]string{"ext_wbuf_size": "16777216", "ext_item_size": "512", "maxbytes": "8589934592"})
	expectFields(t, c.Stats(), map[string]string{"extstore_limit_maxbytes": "9663676416"})
}
