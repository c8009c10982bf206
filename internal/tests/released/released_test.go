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

func (s nameSet) addLines(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	testrig.Must(t, err)
	for line := range strings.Lines(string(text)) {
		s.add(strings.TrimSpace(renamed.Replace(line)))
	}
}

func (s nameSet) sorted() []string { return slices.Sorted(maps.Keys(s)) }

// A tree is one version of the source.
type tree struct {
	dir        string
	buildFlags []string
}

// unreleasedFile has the Go names that have been decided on since the last release.
const unreleasedFile = "testdata/unreleased.txt"

// redefined has the lines of the one method that the two releases gave different parameters.
// Go has no overloading, so the form of the later release is the one that stays.
var redefined = []string{
	"replication.Host.OnView(in0).ChooseReader pointer-method func([]int, ReadFrom, string) (int)",
	"replication.Host.OnView(in0).ChooseReader(in1) has ReadFrom uint8",
}

// renamed gives the present names of the types that were unexported in a release. No other module
// could write those names, so only the types' shapes and members were promised.
var renamed = strings.NewReplacer(
	" field timeline\n", " field Timeline\n", " has timeline ", " has Timeline ",
	" field pins\n", " field Pins\n", " has pins ", " has Pins ",
)

func TestEveryReleasedNameIsStillThere(t *testing.T) {
	missing := missingNames(t, tree{dir: moduleRoot})
	missing = slices.DeleteFunc(missing, func(name string) bool { return slices.Contains(redefined, name) })
	if len(missing) > 0 {
		t.Errorf("these were released, and are gone or have changed:\n%s", strings.Join(missing, "\n"))
	}
}

func TestEveryNewGoNameWasDecidedOn(t *testing.T) {
	added := addedNames(t, tree{dir: moduleRoot})
	decided := nameSet{}
	decided.addLines(t, unreleasedFile)
	if undecided := lacking(added, decided); len(undecided) > 0 {
		t.Errorf("no release had these; keep them internal, or add them to %s:\n%s", unreleasedFile, strings.Join(undecided, "\n"))
	}
	if stale := lacking(decided, added); len(stale) > 0 {
		t.Errorf("these are gone or have been released; take them out of %s:\n%s", unreleasedFile, strings.Join(stale, "\n"))
	}
}

// addedNames returns the Go names that the tree offers and no release had.
func addedNames(t *testing.T, source tree) nameSet {
	t.Helper()
	_, offered := goNames(t, source)
	released := recorded(t, goFile)
	maps.DeleteFunc(offered, func(name string, _ bool) bool { return released[name] })
	return offered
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
	reachable, _ := goNames(t, source)
	return slices.Concat(
		lacking(recorded(t, goFile), reachable),
		lacking(releasedFlags, flagNames(t, binary, recordedProbes(releasedFlags))),
		lacking(releasedByServers, served),
	)
}

// lacking returns the wanted names that are not present.
func lacking(wanted, present nameSet) []string {
	return slices.DeleteFunc(wanted.sorted(), func(name string) bool { return present[name] })
}

// recorded returns the names that any release has in its file of one kind.
func recorded(t *testing.T, file string) nameSet {
	t.Helper()
	names := nameSet{}
	for _, release := range testrig.Releases {
		names.addLines(t, filepath.Join("testdata", release, file))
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
	_, offered := goNames(t, source)
	files := map[string]nameSet{
		goFile:     offered,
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
