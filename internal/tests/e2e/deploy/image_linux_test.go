package deploy

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// An image is the Dockerfile's last stage, built and unpacked.
type image struct {
	root   string
	Config struct {
		User        string
		Env         []string
		Entrypoint  []string
		Cmd         []string
		Healthcheck struct{ Test []string }
	}
}

// buildImage pulls nothing. A directory stands in for the build stage, and is filled by that stage's own script.
func buildImage(t *testing.T) *image {
	t.Helper()
	work := t.TempDir()
	stage, built := filepath.Join(work, "stage"), filepath.Join(work, "built")
	testrig.Run(t, "", repository+"packaging/image-root", testrig.PlainBinary(t), stage+"/image")
	testrig.Run(t, "", "buildah", "--root", work+"/storage", "--runroot", work+"/run", "--storage-driver", "vfs",
		"build", "--pull=never", "--format", "docker", "--build-context", "build="+stage, "--tag", "dir:"+built, repository)

	type blob struct{ Digest string }
	pathOf := func(b blob) string { return filepath.Join(built, strings.TrimPrefix(b.Digest, "sha256:")) }
	var contents struct {
		Config blob
		Layers []blob
	}
	testrig.Must(t, json.Unmarshal([]byte(readFile(t, built+"/manifest.json")), &contents))
	im := &image{root: filepath.Join(work, "root")}
	testrig.Must(t, json.Unmarshal([]byte(readFile(t, pathOf(contents.Config))), im))
	testrig.Must(t, os.MkdirAll(im.root+"/proc", 0o755))
	for _, layer := range contents.Layers {
		testrig.Run(t, "", "tar", "-xpf", pathOf(layer), "-C", im.root)
	}
	return im
}

// withArguments returns what "docker run IMAGE args..." runs.
func (im *image) withArguments(args ...string) []string {
	if len(args) == 0 {
		args = im.Config.Cmd
	}
	return slices.Concat(im.Config.Entrypoint, args)
}

// An instance is a running image: process 1 of its own namespace, in a chroot on an island.
type instance struct {
	*image
	keeper *proc.Process
	pid    int // as the test sees it
}

func (im *image) run(t *testing.T, island *testrig.Island, command []string) *instance {
	t.Helper()
	user, group, _ := strings.Cut(im.Config.User, ":")
	isolation := []string{
		testrig.Program(t, "unshare", "util-linux"), "--map-user", user, "--map-group", group,
		"--pid", "--kill-child", "--mount-proc", "--root", im.root,
	}
	line := slices.Concat(island.Launcher, []string{"env", "-i"}, im.Config.Env, isolation, command)
	keeper, err := proc.Start(proc.Config{Path: line[0], Args: line[1:]})
	testrig.Must(t, err)
	t.Cleanup(func() {
		keeper.Kill()
		if t.Failed() {
			t.Logf("output of %q:\n%s", command, keeper.Output())
		}
	})
	testrig.WaitFor(t, "the image to listen", func() bool { return strings.Contains(keeper.Output(), "INFO listening") })
	children := readFile(t, fmt.Sprintf("/proc/%d/task/%[1]d/children", keeper.PID()))
	pid, err := strconv.Atoi(strings.TrimSpace(children))
	testrig.Must(t, err)
	return &instance{image: im, keeper: keeper, pid: pid}
}

// checkHealth runs the image's health check inside the instance, and returns its exit status.
func (in *instance) checkHealth(t *testing.T) int {
	t.Helper()
	test := in.Config.Healthcheck.Test
	if len(test) < 2 || test[0] != "CMD" {
		t.Fatalf("the health check %q cannot run without a shell", test)
	}
	entry := []string{"--target", strconv.Itoa(in.pid), "--user", "--preserve-credentials", "--mount", "--net", "--pid", "--root"}
	// The network belongs to the test's user namespace, and nsenter enters it first.
	check := exec.CommandContext(t.Context(), "nsenter", slices.Concat(entry, test[1:])...)
	check.Env = in.Config.Env
	out, err := check.CombinedOutput()
	if err != nil {
		t.Logf("health check: %v: %s", err, out)
	}
	return check.ProcessState.ExitCode()
}

func (in *instance) signal(t *testing.T, signal syscall.Signal) {
	t.Helper()
	testrig.Must(t, syscall.Kill(in.pid, signal))
}

func (in *instance) stop(t *testing.T) {
	t.Helper()
	in.signal(t, syscall.SIGTERM)
	testrig.Must(t, in.keeper.Wait(testrig.Timeout))
}

// expectUsableByAnyUser is needed because the test owns the unpacked files, and the image's user does not.
func (im *image) expectUsableByAnyUser(t *testing.T) {
	t.Helper()
	testrig.Must(t, filepath.Walk(im.root, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		const readAndRun = 0o5
		owner, others := info.Mode()>>6&readAndRun, info.Mode()&readAndRun
		if others != owner {
			t.Errorf("%s has mode %s", path, info.Mode())
		}
		return nil
	}))
}
