// Package testrig starts real servers for a test and talks to them.
//
// Whatever it starts listens on loopback only and ends with the test. Every
// wait has a deadline, and a failure ends the test, so call its functions from
// the test's own goroutine.
package testrig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

const binaryVariable = "HEATSINK_TEST_BINARY"

var (
	buildDir   string // set by Main
	buildPlain = sync.OnceValues(func() (string, error) { return build("plain") })
	buildRace  = sync.OnceValues(func() (string, error) { return build("race", "-race") })
)

// Main runs the tests, then removes the binaries built for them.
// A package that starts heatsink calls it as its TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "heatsink-test-")
	if err == nil {
		// By default a race-detector build sleeps for a second as it exits.
		err = os.Setenv("GORACE", "atexit_sleep_ms=0")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	buildDir = dir
	code := m.Run()
	_ = os.RemoveAll(dir) // litter is no reason to fail the run
	os.Exit(code)
}

func build(variant string, flags ...string) (string, error) {
	if buildDir == "" {
		return "", errors.New("the package's TestMain must call testrig.Main")
	}
	return proc.BuildHeatsink(filepath.Join(buildDir, variant), flags...)
}

// Binary returns the path of heatsink, built once a run, and with the race
// detector if the tests have it.
func Binary(tb testing.TB) string {
	tb.Helper()
	if path := os.Getenv(binaryVariable); path != "" {
		return path
	}
	if raceEnabled {
		return built(tb, buildRace)
	}
	return PlainBinary(tb)
}

// ShareBinary returns a setting for the environment that spares a child test process the build.
func ShareBinary(tb testing.TB) string {
	tb.Helper()
	return binaryVariable + "=" + Binary(tb)
}

// PlainBinary is [Binary] without the race detector, which multiplies memory use.
func PlainBinary(tb testing.TB) string {
	tb.Helper()
	return built(tb, buildPlain)
}

func built(tb testing.TB, once func() (string, error)) string {
	tb.Helper()
	path, err := once()
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

// Program returns the path of a program from a Debian package. Without it the
// test is skipped, or fails if CI=true: there a skip would go unnoticed.
// The test also counts as [Long], so that -short runs the same tests on every machine.
func Program(tb testing.TB, name, debianPackage string) string {
	tb.Helper()
	Long(tb)
	path, err := exec.LookPath(name)
	if err != nil {
		stop := tb.Skipf
		if os.Getenv("CI") == "true" {
			stop = tb.Fatalf
		}
		stop("%s is missing: apt-get install %s", name, debianPackage)
	}
	return path
}
