package testrig

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// FirstRelease is the commit of the oldest release, from which a cluster must be upgradable.
const FirstRelease = "c0cdd85"

// ReleasedBinary builds heatsink as it was at a commit of the repository's history.
func ReleasedBinary(tb testing.TB, commit string) string {
	tb.Helper()
	git := Program(tb, "git", "git")
	Need(tb, "git fetch --unshallow, in a clone of the repository", git, "cat-file", "-e", commit+"^{commit}")
	root := strings.TrimSpace(Run(tb, "", git, "rev-parse", "--show-toplevel"))
	dir := tb.TempDir()
	Run(tb, Run(tb, "", git, "-C", root, "archive", commit), "tar", "-x", "-C", dir)

	path := filepath.Join(dir, "heatsink")
	build := exec.CommandContext(tb.Context(), "go", "build", "-C", dir, "-buildvcs=false", "-trimpath", "-o", path, "./cmd/heatsink")
	build.Env = append(build.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		tb.Fatalf("build %s: %v\n%s", commit, err, out)
	}
	return path
}
