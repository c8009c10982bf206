package e2e

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestLongValuesMoveToFlashWhenMemoryIsFull(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const count, size = 10, 12 << 20
	_, option := flashFile(t, "512m")
	c := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-m", "128", "-I", "20m", "-oext_wbuf_size=32", option).Dial(t)
	setNumberedAtDiskSpeed(t, c, count, size)
	expectFields(t, c.Stats(), map[string]string{"curr_items": "10", "evictions": "0"})
}

func TestAnyValueThatIsAllowedReachesFlashAndOutlastsARestart(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	for name, c := range map[string]struct {
		flags, fileSize string
		valueBytes      int
	}{
		"over half the usual buffer": {"-m 128 -I 20m -oext_wbuf_size=32", "256m", 12 << 20},
		"longer than a segment":      {"-m 128 -I 20m", "64m", 20 << 20},
		"little memory":              {"-m 16 -I 7m", "32m", 7 << 20},
		"the smallest file":          {"-m 8", "8m", 1 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, option := flashFile(t, c.fileSize)
			args := append(strings.Fields(c.flags), option, "-oext_item_age=0", "-e", restartFile(t))
			server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), args...)
			value := numberedValue(12345, 0, c.valueBytes)
			setOnFlash(t, server.Dial(t), "key", value)
			testrig.Must(t, server.Stop())

			conn := testrig.StartOnFreePort(t, testrig.PlainBinary(t), args...).Dial(t)
			expectFields(t, conn.Stats(), map[string]string{"extstore_objects_used": "1", "extstore_objects_written": "0"})
			// A busy machine may make a read miss.
			testrig.WaitFor(t, "the value", func() bool {
				conn.Send("get key\r\n")
				return conn.Until("END") == valueBlock("key", value)
			})
			conn.Exchange("delete key\r\n", "DELETED\r\n")
			expectFields(t, conn.Stats(), map[string]string{"extstore_bytes_used": "0", "badcrc_from_extstore": "0"})
		})
	}
}
