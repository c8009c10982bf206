package testrig

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// FirstRelease is the commit of the oldest release, from which a cluster must be upgradable.
const FirstRelease = "c0cdd85"

// Releases has the commit of each release, the oldest first.
var Releases = []string{FirstRelease, "22f700a"}

// ReleasedBinary builds heatsink as it was at a commit of the repository's history.
func ReleasedBinary(tb testing.TB, commit string) string {
	tb.Helper()
	return BuildSource(tb, ReleasedSource(tb, commit), "-trimpath")
}

// ReleasedSource returns a directory with the repository's files as they were at a commit.
func ReleasedSource(tb testing.TB, commit string) string {
	tb.Helper()
	git := Program(tb, "git", "git")
	Need(tb, "git fetch --unshallow, in a clone of the repository", git, "cat-file", "-e", commit+"^{commit}")
	root := strings.TrimSpace(Run(tb, "", git, "rev-parse", "--show-toplevel"))
	archive := Run(tb, "", git, "-C", root, "archive", commit)
	dir := tb.TempDir()
	Run(tb, archive, "tar", "-x", "-C", dir)
	return dir
}

// BuildSource builds heatsink from the module in dir, with further flags for go build,
// and returns the binary's path.
func BuildSource(tb testing.TB, dir string, flags ...string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "heatsink")
	build := exec.CommandContext(tb.Context(), "go", "build", "-C", dir, "-buildvcs=false", "-o", path)
	build.Args = append(build.Args, flags...)
	build.Args = append(build.Args, "./cmd/heatsink")
	build.Env = append(build.Environ(), "CGO_ENABLED=0")
	out, err := build.CombinedOutput()
	if err != nil {
		tb.Fatalf("%s: %v\n%s", build, err, out)
	}
	return path
}
