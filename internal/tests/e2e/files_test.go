package e2e

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	testrig.Must(t, os.WriteFile(path, []byte(content), 0o600))
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	testrig.Must(t, err)
	return string(content)
}

// savedAs returns text as various editors would save it.
func savedAs(text string) map[string]string {
	const bom = "\ufeff"
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	wide := func(order binary.AppendByteOrder) string {
		var out []byte
		for _, unit := range utf16.Encode([]rune(bom + crlf)) {
			out = order.AppendUint16(out, unit)
		}
		return string(out)
	}
	return map[string]string{
		"CRLF":          crlf,
		"no last LF":    strings.TrimSuffix(text, "\n"),
		"BOM":           bom + text,
		"UTF-16 little": wide(binary.LittleEndian),
		"UTF-16 big":    wide(binary.BigEndian),
	}
}

func TestPasswordFileWorksHoweverItWasSaved(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		for name, content := range savedAs("first:one\nzoë:pass:wörd\n") {
			t.Run(name, func(t *testing.T) {
				server := tg.start(t, "-Y", testrig.TempFile(t, content))
				logIn(server.Dial(t), "first", "one")
				logIn(server.Dial(t), "zoë", "pass:wörd")
			})
		}
	})
}

func TestConfigFileWorksHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	for name, content := range savedAs("-m 32\n# café\n\n-c 200\n") {
		t.Run(name, func(t *testing.T) {
			settings := node.start(t, "--config", testrig.TempFile(t, content)).Dial(t).Stats("settings")
			expectFields(t, settings, map[string]string{"maxbytes": fmt.Sprint(32 << 20), "maxconns": "200"})
		})
	}
}

func TestDebiansConfigFileIsReadAsItIs(t *testing.T) {
	t.Parallel()
	self, err := user.Current()
	testrig.Must(t, err)
	logFile := testrig.TempFile(t, "earlier\n")
	pidFile := filepath.Join(t.TempDir(), "pid")
	port := testrig.FreePort(t)
	config := testrig.TempFile(t, fmt.Sprintf(`# The start script implies this.
-d

logfile %s
# -vv
-m 64
-p %d
-u %s
-l 127.0.0.1
-c 300
-P %s
`, logFile, port, self.Username, pidFile))
	server := testrig.Start(t, proc.Config{
		Path: testrig.Binary(t), Args: []string{"--config", config, "-m", "32"}, Addr: proc.Loopback(port),
	})
	c := server.Dial(t)
	expectFields(t, c.Stats("settings"), map[string]string{"maxbytes": fmt.Sprint(32 << 20), "maxconns": "300"})
	if pid := int(c.Counter("pid")); pid != server.PID() {
		t.Errorf("process %d serves, not %d: -d was obeyed", pid, server.PID())
		testrig.Must(t, syscall.Kill(pid, syscall.SIGTERM))
	}
	testrig.WaitFor(t, "the log file to grow", func() bool { return strings.Contains(readFile(t, logFile), server.Addr) })
	if log := readFile(t, logFile); !strings.HasPrefix(log, "earlier\n") {
		t.Errorf("the log file was overwritten: %q", log)
	}
	if pid := pidIn(t, pidFile); pid != server.PID() {
		t.Errorf("the pid file says %d, want %d", pid, server.PID())
	}
}

func TestUnusableFileStopsTheStartAndIsNamed(t *testing.T) {
	t.Parallel()
	missing := filepath.Join(t.TempDir(), "missing")
	for name, tc := range map[string]struct{ flag, path string }{
		"missing passwords":   {"--auth-file=", missing},
		"no passwords":        {"--auth-file=", testrig.TempFile(t, "")},
		"line without a user": {"--auth-file=", testrig.TempFile(t, password+"\n")},
		"missing config":      {"--config=", missing},
		"bad config":          {"--config=", testrig.TempFile(t, "-m lots\n")},
		"missing certificate": {"-Zossl_chain_cert=", missing},
		"bad certificate":     {"-Zossl_chain_cert=", testrig.TempFile(t, password)},
	} {
		t.Run(name, func(t *testing.T) {
			output, status := runToExit(t, "-l", proc.Loopback(testrig.FreePort(t)), tc.flag+tc.path)
			if status <= 0 || !strings.Contains(output, tc.path) || strings.Contains(output, password) {
				t.Errorf("got status %d and %q; want a failure that names the file and quotes no secret", status, output)
			}
		})
	}
}
