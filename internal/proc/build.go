package proc

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
)

const mainPackage = "github.com/heatsink-cache/heatsink/cmd/heatsink"

// BuildHeatsink builds the heatsink binary into dir and returns its path.
// flags go to "go build". The working directory must be inside the module.
func BuildHeatsink(dir string, flags ...string) (string, error) {
	path := filepath.Join(dir, "heatsink")
	args := append([]string{"build", "-buildvcs=false", "-o", path}, flags...)
	build := exec.Command("go", append(args, mainPackage)...)
	if !slices.Contains(flags, "-race") {
		build.Env = append(build.Environ(), "CGO_ENABLED=0") // releases are built without cgo too
	}
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build heatsink: %w\n%s", err, out)
	}
	return path, nil
}
