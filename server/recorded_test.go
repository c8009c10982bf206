package server

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// copyOfRecording is needed because a node uses its restart file up.
func copyOfRecording(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	testrig.Must(t, err)
	path := filepath.Join(t.TempDir(), name)
	testrig.Must(t, os.WriteFile(path, data, 0o600))
	return path
}

// Releases wrote the files in testdata, and every later one must open them whole. Never change one.
// The flash file has had the zeros at its end cut off.
func TestTheRecordedRestartAndFlashFilesOpenWhole(t *testing.T) {
	standalone, member := onFreePort(), onFreePort()
	standalone.RestartFile = copyOfRecording(t, "restart-v1")
	standalone.Flash.Files = []FlashFile{{Path: copyOfRecording(t, "flash-v1"), Bytes: 8 << 20}}
	member.RestartFile = copyOfRecording(t, "restart-v1-member")
	member.Port.Listen[0].Address = "127.0.0.1:" + strconv.Itoa(testrig.FreePort(t))
	member.Cluster.Join = []string{member.Port.Listen[0].Address}

	for token, options := range map[string]Options{"249694831834379264": standalone, "249694841645868672": member} {
		node := startNode(t, options)
		testrig.WaitFor(t, "the node to be ready", node.Ready)
		c := testrig.Dial(t, "tcp", node.Addrs()[0].String())
		c.Exchange("mg plain v c h t\r\n", "VA 5 c"+token+" h1 t-1\r\nhello\r\n")
		c.Exchange("mg fields v f c h\r\n", "VA 3 f4294967295 c77 h0\r\n\x00\r\n\r\n")
		c.Exchange("mg large v f\r\n", "VA 1000 f7\r\n"+strings.Repeat("0123456789", 100)+"\r\n")
		c.Exchange("mg AP8K b s\r\nmg stale v\r\nmg deleted\r\nmg flushed:1\r\n", "HD s0\r\nVA 1 X W\r\nv\r\nEN\r\nEN\r\n")
		ttl, err := strconv.ParseInt(strings.TrimPrefix(c.Ask("mg fields t\r\n"), "HD t"), 10, 64)
		// A clock that is set to before the recording makes the expiry earlier.
		const recordedAt, expiry = 1798113308, 4_000_000_000
		if off := expiry - max(time.Now().Unix(), recordedAt) - ttl; err != nil || off < -5 || off > 5 {
			t.Errorf("the expiry is off by %d s: %v", off, err)
		}
		c.Close()
	}
}
