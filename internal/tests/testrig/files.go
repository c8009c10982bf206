package testrig

import (
	"os"
	"path/filepath"
	"testing"
)

// TempFile returns the path of a new file that lasts as long as the test.
func TempFile(tb testing.TB, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}
