package cluster

import (
	"encoding/binary"
	"hash/crc32"
	"maps"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// backdate moves the time at which a restart file was saved into the past. To the node that
// loads it, that is the same as a wall clock which is ahead: its items have aged by that
// much, and its versions jump ahead by that much. No namespace gives a process a wall clock of
// its own, and libfaketime has no effect on Go. docs/internals/formats.md has the file's format.
func backdate(t *testing.T, path string, by time.Duration) {
	t.Helper()
	const blockAt, headerBytes = len("heatsink restart") + 4, 13
	file, err := os.ReadFile(path)
	testrig.Must(t, err)
	header := file[blockAt:][:headerBytes]
	state := file[blockAt+headerBytes:][:binary.LittleEndian.Uint32(header[1:])]

	match := regexp.MustCompile(`"unix_nano":(\d+)`).FindSubmatch(state)
	if match == nil {
		t.Fatalf("the file does not say when it was saved: %s", state)
	}
	savedAt, err := strconv.ParseInt(string(match[1]), 10, 64)
	testrig.Must(t, err)
	copy(match[1], strconv.FormatInt(savedAt-int64(by), 10))

	castagnoli := crc32.MakeTable(crc32.Castagnoli)
	binary.LittleEndian.PutUint32(header[5:], crc32.Checksum(state, castagnoli))
	binary.LittleEndian.PutUint32(header[9:], crc32.Update(uint32(blockAt), castagnoli, header[:9]))
	testrig.Must(t, os.WriteFile(path, file, 0o600))
}

func TestANodeThatRestartsWithItsClockAheadGetsItsExpiringItemsBack(t *testing.T) {
	t.Parallel()
	const ttl = 3600
	var paths []string
	w := warm(t, startWithFiles(t, 3, func(path string) []string {
		paths = append(paths, path)
		return withRestartFile(path)
	}), patience)
	expiring := newItems("expiring", keyCount, "first")
	expiring.storeInBulk(t, w.router, ttl)
	maps.Copy(w.items, expiring)
	w.items.awaitBothCopies(t, w.Cluster)

	n := w.Nodes[0]
	testrig.Must(t, n.Stop())
	backdate(t, paths[0], 2*time.Hour)
	w.Restart(n)
	w.AwaitReady()
	if log := n.Output(); !strings.Contains(log, `"away": "2h`) || !strings.Contains(log, "loaded the cache") {
		t.Fatal("the node has not loaded a sound file that is two hours old")
	}

	w.items.awaitBothCopies(t, w.Cluster)
	conn := n.Dial(t)
	for key := range expiring.foundAt(t, n.Server) {
		// Time passes, and nodes' seconds do not start together.
		if left := inspect(t, conn, key).ttl; left > ttl+1 || left < ttl-600 {
			t.Fatalf("%s has %d s to live, want about %d", key, left, ttl)
		}
	}
}
