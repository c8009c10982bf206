package released

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestEachReleasesExampleRunsAgainstThisTree(t *testing.T) {
	present, err := filepath.Abs(filepath.Join(moduleRoot, "examples", "embed"))
	testrig.Must(t, err)
	ran := 0
	for _, release := range testrig.Releases {
		example := filepath.Join(testrig.ReleasedSource(t, release), "examples", "embed")
		if _, err := os.Stat(example); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		// The present example's go.mod points at this tree, and has the versions that it needs.
		binary := filepath.Join(t.TempDir(), "embed")
		build := exec.CommandContext(t.Context(), "go", "build", "-C", present, "-buildvcs=false", "-o", binary)
		build.Args = append(build.Args, sourceFiles(t, example)...)
		build.Env = append(build.Environ(), "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("the example of %s does not build: %v\n%s", release, err, out)
		}
		testrig.Run(t, "", binary)
		ran++
	}
	if ran == 0 {
		t.Error("no release has an example")
	}
}
