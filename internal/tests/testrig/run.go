package testrig

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Run runs a client program to its end and returns its standard output.
// The test fails unless the program succeeds.
func Run(tb testing.TB, input, path string, args ...string) string {
	tb.Helper()
	// A virtual machine starts slowly while other tests use the processors.
	ctx, cancel := context.WithTimeout(tb.Context(), 3*Timeout)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdin = strings.NewReader(input)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// Need is [Program] for what no search of PATH finds: probe is a command that
// succeeds only if it is there.
func Need(tb testing.TB, installCommand string, probe ...string) {
	tb.Helper()
	Long(tb)
	if err := exec.CommandContext(tb.Context(), probe[0], probe[1:]...).Run(); err != nil {
		stop := tb.Skipf
		if os.Getenv("CI") == "true" {
			stop = tb.Fatalf
		}
		stop("%q failed (%v): %s", probe, err, installCommand)
	}
}
