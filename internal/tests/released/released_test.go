package released

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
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

// withdrawn has the released Go names that are known to be gone or changed. An entry
// also covers what was reached through it, and needs a reason.
var withdrawn = []string{
	// These are methods of internal types, which package replication hands to package server.
	// They changed when replication began to track each range by itself.
	"replication.Cluster.Gate(out0).Copy",
	"replication.Cluster.Gate(out0).Doubts",
	"replication.Host.OnView(in0).ChooseReader",
	"replication.Host.OnView(in0).HeldBy",
	"replication.Host.OnView(in0).Warming",
}

func TestEveryReleasedNameIsStillThere(t *testing.T) {
	missing := missingNames(t, tree{dir: moduleRoot})
	for _, path := range withdrawn {
		covered := regexp.MustCompile(`^` + regexp.QuoteMeta(path) + `\b`).MatchString
		if !slices.ContainsFunc(missing, covered) {
			t.Errorf("%s is listed as withdrawn, but is as it was released", path)
		}
		missing = slices.DeleteFunc(missing, covered)
	}
	if len(missing) > 0 {
		t.Errorf("these were released, and are gone or have changed:\n%s", strings.Join(missing, "\n"))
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
	// The servers run in a subtest, so that their logs do not bury a list of missing names.
	var served nameSet
	if !t.Run("servers", func(t *testing.T) { served = serverNames(t, binary) }) {
		t.FailNow()
	}
	return slices.Concat(
		lacking(recorded(t, goFile), goNames(t, source)),
		lacking(releasedFlags, flagNames(t, binary, recordedProbes(releasedFlags))),
		lacking(releasedByServers, served),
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
