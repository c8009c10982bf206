package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// unpackDebianPackage builds the package, and returns a directory with its files and its DEBIAN folder.
func unpackDebianPackage(t *testing.T) (root string) {
	t.Helper()
	dist := t.TempDir()
	build := exec.CommandContext(t.Context(), repository+"packaging/dist", dist)
	build.Env = append(os.Environ(), "PLATFORMS=linux/"+runtime.GOARCH, "VERSION=1")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", build, err, out)
	}
	root = filepath.Join(dist, "root")
	testrig.Run(t, "", "dpkg-deb", "--raw-extract", filepath.Join(dist, "heatsink_1_"+runtime.GOARCH+".deb"), root)
	return root
}

// A unit is the text of a systemd unit, with the package's paths moved to where it was unpacked.
type unit struct{ name, text string }

func readUnit(t *testing.T, root, name string) unit {
	t.Helper()
	mover := strings.NewReplacer("/usr/bin/heatsink", root+"/usr/bin/heatsink", "/etc/heatsink/", root+"/etc/heatsink/")
	return unit{name: name, text: mover.Replace(readFile(t, root+"/lib/systemd/system/"+name))}
}

func (u unit) setting(name string) string {
	_, rest, _ := strings.Cut(u.text, "\n"+name+"=")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func (u unit) verify(t *testing.T) {
	t.Helper()
	path := filepath.Join(t.TempDir(), u.name)
	testrig.Must(t, os.WriteFile(path, []byte(u.text), 0o644))
	// It only prints most mistakes, such as a misspelt setting, and still succeeds.
	out, err := exec.CommandContext(t.Context(), "systemd-analyze", "verify", "--man=no", path).CombinedOutput()
	if err != nil || strings.Contains(string(out), u.name) {
		t.Errorf("systemd-analyze verify %s: %v\n%s", u.name, err, out)
	}
}

// start has a shell stand in for systemd. The two read these lines in the same way.
func (u unit) start(t *testing.T, addr string) *testrig.Server {
	t.Helper()
	script := "exec " + u.setting("ExecStart")
	if file := u.setting("EnvironmentFile"); file != "" {
		script = ". " + file + "\n" + script
	}
	return testrig.Start(t, proc.Config{Path: "sh", Args: []string{"-c", script}, Addr: addr})
}

// reload runs with nothing on PATH, since the package depends on no other.
func (u unit) reload(t *testing.T, server *testrig.Server) {
	t.Helper()
	command := strings.ReplaceAll(u.setting("ExecReload"), "${MAINPID}", strconv.Itoa(server.PID()))
	testrig.Run(t, "", "env", "PATH=/nonexistent", "/bin/sh", "-c", "exec "+command)
}

func TestThePackagesUnitsServeAndReload(t *testing.T) {
	testrig.Program(t, "dpkg-deb", "dpkg")
	testrig.Program(t, "systemd-analyze", "systemd")
	if !testrig.EnterNamespace(t) {
		return
	}
	root := unpackDebianPackage(t)
	nodeUnit := readUnit(t, root, "heatsink.service")
	routerUnit := readUnit(t, root, "heatsink-router.service")
	nodeUnit.verify(t)
	routerUnit.verify(t)
	if got := readFile(t, root+"/DEBIAN/conffiles"); got != "/etc/heatsink/heatsink.conf\n/etc/heatsink/router.env\n" {
		t.Errorf("an upgrade would keep the edits to only these files:\n%s", got)
	}

	node := nodeUnit.start(t, "127.0.0.1:11211")
	router := routerUnit.start(t, "127.0.0.1:11212")
	router.Dial(t).Exchange("set k 0 0 1\r\nv\r\n", "STORED\r\n")
	node.Dial(t).Exchange("get k\r\n", "VALUE k 0 1\r\nv\r\nEND\r\n")
	testrig.Must(t, router.Stop())
	testrig.Must(t, node.Stop())

	passwords := testrig.TempFile(t, "")
	appendToFile(t, root+"/etc/heatsink/heatsink.conf", "-Y "+passwords+"\n")
	appendToFile(t, root+"/etc/heatsink/router.env", `ROUTER_FLAGS="--servers 127.0.0.1:11212 -Y `+passwords+`"`+"\n")
	for _, u := range []unit{nodeUnit, routerUnit} {
		testrig.Must(t, os.WriteFile(passwords, []byte("app:old\n"), 0o600))
		server := u.start(t, "127.0.0.1:11211")
		server.Dial(t).Exchange("set login 0 0 7\r\napp old\r\n", "STORED\r\n")
		testrig.Must(t, os.WriteFile(passwords, []byte("app:new\n"), 0o600))
		u.reload(t, server)
		testrig.WaitFor(t, u.name+" to take the new password", func() bool {
			conn := server.Dial(t)
			defer conn.Close()
			return conn.Ask("set login 0 0 7\r\napp new\r\n") == "STORED"
		})
		testrig.Must(t, server.Stop())
	}
}

func appendToFile(t *testing.T, path, text string) {
	t.Helper()
	testrig.Must(t, os.WriteFile(path, []byte(readFile(t, path)+text), 0o644))
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testrig.Must(t, err)
	return string(text)
}
