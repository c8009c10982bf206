package released

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

var record = flag.String("record", "", "write the names of the release at this `commit` to testdata")

const moduleRoot = "../../.."

// The files of a release's directory in testdata.
const (
	goFile     = "go.txt"
	flagFile   = "flags.txt"
	serverFile = "servers.txt"
)

// A nameSet holds names as they are written in testdata, one line each.
type nameSet map[string]bool

func (s nameSet) add(words ...string) { s[strings.Join(words, " ")] = true }

func (s nameSet) sorted() []string { return slices.Sorted(maps.Keys(s)) }

// A tree is one version of the source.
type tree struct {
	dir        string
	buildFlags []string
}

func TestEveryReleasedNameIsStillThere(t *testing.T) {
	for _, name := range missingNames(t, tree{dir: moduleRoot}) {
		t.Errorf("this was released, and is gone or has changed: %s", name)
	}
}

// missingNames returns the names that some release had and the tree lacks.
func missingNames(t *testing.T, source tree) []string {
	t.Helper()
	binary := testrig.BuildSource(t, source.dir, source.buildFlags...)
	releasedFlags := recorded(t, flagFile)
	releasedByServers := recorded(t, serverFile)
	if runtime.GOOS != "linux" { // Prometheus's library reads these metrics from /proc
		maps.DeleteFunc(releasedByServers, func(name string, _ bool) bool { return strings.Contains(name, " heatsink_process_") })
	}
	return slices.Concat(
		lacking(recorded(t, goFile), goNames(t, source)),
		lacking(releasedFlags, flagNames(t, binary, recordedProbes(releasedFlags))),
		lacking(releasedByServers, serverNames(t, binary)),
	)
}

// lacking returns the released names that are not present.
func lacking(released, present nameSet) []string {
	return slices.DeleteFunc(released.sorted(), func(name string) bool { return present[name] })
}

// recorded returns the names that any release has in its file of one kind.
func recorded(t *testing.T, file string) nameSet {
	t.Helper()
	releases, err := os.ReadDir("testdata")
	testrig.Must(t, err)
	names := nameSet{}
	for _, release := range releases {
		text, err := os.ReadFile(filepath.Join("testdata", release.Name(), file))
		testrig.Must(t, err)
		for line := range strings.Lines(string(text)) {
			names.add(strings.TrimSpace(line))
		}
	}
	if len(names) == 0 {
		t.Fatalf("no release has any name in %s", file)
	}
	return names
}

func TestRecord(t *testing.T) {
	if *record == "" {
		t.Skip("it needs -record")
	}
	source := tree{dir: testrig.ReleasedSource(t, *record), buildFlags: []string{"-trimpath"}}
	binary := testrig.BuildSource(t, source.dir, source.buildFlags...)
	files := map[string]nameSet{
		goFile:     goNames(t, source),
		flagFile:   flagNames(t, binary, possibleProbes(t, source, binary)),
		serverFile: serverNames(t, binary),
	}
	dir := filepath.Join("testdata", *record)
	testrig.Must(t, os.MkdirAll(dir, 0o755))
	for file, names := range files {
		text := fmt.Appendln(nil, strings.Join(names.sorted(), "\n"))
		testrig.Must(t, os.WriteFile(filepath.Join(dir, file), text, 0o644))
	}
}

// sourceFiles returns the absolute paths of the Go files under dir, without the tests.
func sourceFiles(t *testing.T, dir string) []string {
	t.Helper()
	dir, err := filepath.Abs(dir)
	testrig.Must(t, err)
	var paths []string
	err = filepath.WalkDir(dir, func(path string, _ os.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			paths = append(paths, path)
		}
		return err
	})
	testrig.Must(t, err)
	return paths
}
