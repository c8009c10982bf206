package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func restartFile(t *testing.T) string { return filepath.Join(t.TempDir(), "restart") }

// stopAndStart returns a new node with args, once the old one has exited cleanly.
func stopAndStart(t *testing.T, old *testrig.Server, args ...string) *testrig.Server {
	t.Helper()
	testrig.Must(t, old.Stop())
	return testrig.StartNode(t, args...)
}

// numberedValue tells which key it is for, and which of its writes.
func numberedValue(key, write, size int) string {
	unit := fmt.Sprintf("%d/%d,", key, write)
	return strings.Repeat(unit, size/len(unit)+1)[:size]
}

// setNumbered sets the keys from first up to end.
func setNumbered(c *testrig.Conn, first, end, write, size int) {
	var sets strings.Builder
	for key := first; key < end; key++ {
		fmt.Fprintf(&sets, "set %d 0 0 %d noreply\r\n%s\r\n", key, size, numberedValue(key, write, size))
		if sets.Len() > 1<<18 || key == end-1 {
			c.Send(sets.String())
			sets.Reset()
			ping(c)
		}
	}
}

// countNumbered fails if a key has any value but that of the given write.
func countNumbered(t *testing.T, c *testrig.Conn, first, end, write, size int) (hits int) {
	t.Helper()
	const keysPerGet = 100
	for ; first < end; first += keysPerGet {
		line := "get"
		for key := first; key < min(first+keysPerGet, end); key++ {
			line += " " + strconv.Itoa(key)
		}
		last := -1
		for reply := c.Ask(line + "\r\n"); reply != "END"; reply = c.Line() {
			key, _ := strconv.Atoi(strings.Fields(reply)[1])
			if value := c.Line(); value != numberedValue(key, write, size) || key <= last {
				t.Fatalf("after key %d, key %d has %.40q, and its last write is %d", last, key, value, write)
			}
			last = key
			hits++
		}
	}
	return hits
}

func TestARestartKeepsEveryItemWithAllItsFields(t *testing.T) {
	for name, signal := range map[string]os.Signal{"SIGTERM": syscall.SIGTERM, "SIGUSR1": syscall.SIGUSR1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := restartFile(t)
			server := testrig.StartNode(t, "-e", file)
			c := server.Dial(t)
			large := patterned(1 << 20)
			set(c, "large", large)
			for _, key := range []string{"deleted", "flushed:1", "stale"} {
				set(c, key, "v")
			}
			c.Exchange("ms flagged 0 F4294967295 T9000\r\n\r\nms own 1 E7\r\nv\r\nms AP8K 1 b\r\nv\r\nmd stale I\r\n", strings.Repeat("HD\r\n", 4))
			c.Exchange("delete deleted\r\nflush_prefix flushed:\r\n", "DELETED\r\nOK\r\n")
			const looks = "mg flagged f c s\r\nmg own c h u\r\nmg large c h\r\nmg AP8K b c\r\nmg deleted\r\nmg flushed:1\r\nmn\r\n"
			c.Send(looks + looks)
			c.Until("MN")
			before := c.Until("MN")

			testrig.Must(t, server.Signal(signal))
			testrig.Must(t, server.Wait(testrig.Timeout))
			c = testrig.StartNode(t, "-e", file, "-m", "32").Dial(t)
			c.Exchange(looks, before+"MN\r\n")
			c.Exchange("mg stale\r\n", "HD X W\r\n")
			expectValue(c, "large", large)
			expectTTL(t, c, "flagged", 9000)
			token := strings.TrimPrefix(c.Ask("mg large c\r\n"), "HD c")
			c.Exchange("cas large 0 0 1 "+token+"\r\nv\r\ncas large 0 0 1 "+token+"\r\nv\r\n", "STORED\r\nEXISTS\r\n")
		})
	}
}

func TestTheTimeAwayCountsTowardsExpiryAndADelayedFlush(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	server.Dial(t).Exchange(setCommand("brief", 2, "v")+setCommand("long", 100, "v")+"flush_all 10\r\n", "STORED\r\nSTORED\r\nOK\r\n")
	testrig.Must(t, server.Stop())
	time.Sleep(3 * time.Second)
	c := testrig.StartNode(t, "-e", file).Dial(t)
	var ttl, idle int
	_, err := fmt.Sscanf(c.Ask("mg long t l u\r\n"), "HD t%d l%d", &ttl, &idle)
	if err != nil || ttl > 97 || ttl+idle != 100 || holds(c, "brief") {
		t.Errorf("an item has %d s left, and has been idle for %d s: %v", ttl, idle, err)
	}
	testrig.WaitFor(t, "the flush", func() bool { return !holds(c, "long") })
}

func TestASmallerCacheLoadsTheMostRecentlyUsedItems(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const count, read, size = 40_000, 500, 1000
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	c := server.Dial(t)
	setNumbered(c, 0, count, 0, size)
	countNumbered(t, c, 0, read, 0, size)
	c = stopAndStart(t, server, "-e", file, "-m", "8").Dial(t)
	got := []int{countNumbered(t, c, 0, read, 0, size), countNumbered(t, c, read, count/2, 0, size), countNumbered(t, c, count-5000, count, 0, size)}
	if fmt.Sprint(got) != "[500 0 5000]" {
		t.Errorf("of the items that were read, the old ones and the new ones, it has %v", got)
	}
}

func TestAFullCacheFitsAgain(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	c := server.Dial(t)
	setNumbered(c, 0, 300, 0, 300_000)
	before := c.Counter("curr_items")
	if after := stopAndStart(t, server, "-e", file).Dial(t).Counter("curr_items"); after != before {
		t.Errorf("%d of %d items came back", after, before)
	}
}

func TestNothingComesBackAfterACrash(t *testing.T) {
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	set(server.Dial(t), "key", "old")
	server = stopAndStart(t, server, "-e", file)
	server.Dial(t).Exchange("delete key\r\n", "DELETED\r\n")
	server.Kill()
	server = testrig.StartNode(t, "-e", file)
	server.Dial(t).Exchange("get key\r\n", "END\r\n")
	waitForLog(t, server, "did not save it")
}

func TestARestartFileThatWasRemovedMeanwhileIsMadeAnew(t *testing.T) {
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	set(server.Dial(t), "key", "v")
	testrig.Must(t, os.Remove(file))
	expectValue(stopAndStart(t, server, "-e", file).Dial(t), "key", "v")
}

func TestAHarmedRestartFileGivesWhatIsSoundAndTheLogSaysSo(t *testing.T) {
	testrig.Long(t)
	const count, size = 5000, 1000
	for name, c := range map[string]struct {
		harm        func(data []byte) []byte
		least, most int
		log         string
	}{
		"cut short":     {func(data []byte) []byte { return data[:len(data)/2] }, 1000, count / 2, "cut short"},
		"one byte":      {func(data []byte) []byte { data[len(data)/2]++; return data }, 3000, count - 1, "fails its checksum"},
		"its start":     {func(data []byte) []byte { data[40]++; return data }, 0, 0, "gives nothing"},
		"a later one's": {func(data []byte) []byte { data[16]++; return data }, 0, 0, "has format 2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := restartFile(t)
			server := testrig.StartNode(t, "-e", file)
			setNumbered(server.Dial(t), 0, count, 0, size)
			testrig.Must(t, server.Stop())
			writeFile(t, file, string(c.harm([]byte(readFile(t, file)))))
			server = testrig.StartNode(t, "-e", file)
			if hits := countNumbered(t, server.Dial(t), 0, count, 0, size); hits < c.least || hits > c.most {
				t.Errorf("%d items were loaded", hits)
			}
			waitForLog(t, server, c.log)
		})
	}
}

func TestAFileThatMemcachedLeftIsStartedAfresh(t *testing.T) {
	t.Parallel()
	file := restartFile(t)
	old := testrig.StartMemcached(t, "-e", file)
	set(old.Dial(t), "key", "old")
	testrig.Must(t, old.Signal(syscall.SIGUSR1))
	testrig.Must(t, old.Wait(testrig.Timeout))
	server := testrig.StartNode(t, "-e", file)
	server.Dial(t).Exchange("add key 0 0 3\r\nnew\r\n", "STORED\r\n")
	waitForLog(t, server, "not Heatsink's")
	expectValue(stopAndStart(t, server, "-e", file).Dial(t), "key", "new")
}

func TestAStartThatFailsLeavesTheRestartFileAsItWas(t *testing.T) {
	t.Parallel()
	file := restartFile(t)
	server := testrig.StartNode(t, "-e", file)
	set(server.Dial(t), "key", "v")
	expectRefusal := func(mention string, args ...string) {
		t.Helper()
		output, status := runToExit(t, append([]string{"-e", file, "-p", strconv.Itoa(testrig.FreePort(t))}, args...)...)
		if status == 0 || !strings.Contains(output, mention) {
			t.Errorf("%v ended with %d: %s", args, status, output)
		}
	}
	expectRefusal("in use by another process")
	testrig.Must(t, server.Stop())
	expectRefusal("--copies", "--join", server.Addr, "--copies", "0x")
	expectRefusal("--join", "--join", "not:an:address")
	expectRefusal("named twice", "-o", "ext_path="+file+":8m")
	expectRefusal("named twice", "--log-file", file)
	expectRefusal("named twice", "-P", file)
	expectRefusal("the cluster port", "--join", server.Addr, "--cluster-port", strings.Split(testrig.StartNode(t).Addr, ":")[1])
	expectValue(testrig.StartNode(t, "-e", file).Dial(t), "key", "v")
}

// Each round overwrites every key, so any value but the last is an old one. The disk is small
// enough to be reclaiming all the time.
func TestAKillAtAnyMomentNeverYieldsAWrongOrAnOldValue(t *testing.T) {
	testrig.Long(t)
	const count, size = 6000, 3000
	for name, flash := range map[string]string{"memory": "", "flash": "ext_path=FILE.flash:32m"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			random, file := testrig.Rand(t), restartFile(t)
			args := []string{"-e", file, "-m", "32"}
			if flash != "" {
				args = []string{"-e", file, "-m", "8", "-o", strings.Replace(flash, "FILE", file, 1)}
			}
			rounds, _ := strconv.Atoi(os.Getenv("HEATSINK_KILLS"))
			server := testrig.StartNode(t, args...)
			outcomes := map[string]int{}
			stopTakes, startTakes := time.Duration(0), time.Duration(0)
			for write := range max(rounds, 10) {
				c := server.Dial(t)
				setNumbered(c, 0, count, write, size)
				setNumbered(c, random.IntN(count/2), count, write, size)
				began := time.Now()
				switch moment := write % 4; moment {
				case 0: // This round shows how long the steps take.
					testrig.Must(t, server.Stop())
					stopTakes = time.Since(began)
				case 1:
					testrig.Must(t, server.Signal(syscall.SIGTERM))
					time.Sleep(time.Duration(random.Int64N(int64(stopTakes))))
					server.Kill()
				case 2:
					testrig.Must(t, server.Stop())
					server = testrig.StartNode(t, args...)
					time.Sleep(time.Duration(random.Int64N(int64(startTakes))))
					server.Kill()
				default:
					server.Kill()
				}
				server = testrig.StartNode(t, args...)
				began = time.Now()
				c = server.Dial(t)
				ping(c)
				if write == 0 {
					startTakes = time.Since(began)
				}
				outcomes[fmt.Sprintf("%d0%%", 10*countNumbered(t, c, 0, count, write, size)/count)]++
			}
			t.Log("rounds by the share of items that came back:", outcomes)
			if len(outcomes) < 2 {
				t.Error("the kills made no difference")
			}
		})
	}
}
