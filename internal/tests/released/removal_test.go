package released

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A removal takes a released name away, by replacing a pattern throughout the source for one build.
type removal struct {
	kind, pattern, replacement string
	// lost is a line of testdata that the check must then report.
	lost string
}

var removals = []removal{
	{"function", `\bNewKetama\b`, "NewOther", "ring.NewKetama func func([]Server, Options) (*Ketama, error)"},
	{"constant", `\bDefaultMemoryBytes\b`, "DefaultOther", "server.DefaultMemoryBytes const untyped int"},
	{"field", `\bNoWatch\b`, "NoOther", "server.Options.NoWatch field bool"},
	{"field of an internal type", `\bPprof\b`, "Other", "server.Options.HTTP.Pprof field bool"},
	{"method", `\bPick\b`, "PickOther", "ring.Ketama.Pick pointer-method func([]uint8) (int)"},
	{"signature", `(func Position\(\w+ \[\]byte)\)`, "$1, _ ...int)", "ring.Position func func([]uint8) (uint32)"},
	{"flag", `"disable-cas"`, `"other"`, "node --disable-cas switch"},
	{"letter of a flag", `"disable-flush-all", "F"`, `"disable-flush-all", ""`, "node -F switch"},
	{"hidden flag", `"slab-min-size"`, `"other-size"`, "node --slab-min-size value"},
	{"option of -o", `"hashpower"`, `"other"`, "node -ohashpower option"},
	{"flag of a subcommand", `"interval"`, `"other"`, "top --interval value"},
	{"subcommand", `"demo":`, `"other":`, "demo --help switch"},
	{"stat", `"tombstones"`, `"other"`, "standalone-node stats: tombstones"},
	{"stat of a cluster node", `"backlog_bytes"`, `"other"`, "cluster-node stats cluster: member:ADDR:backlog_bytes"},
	{"stat of a router", `"config_age"`, `"other"`, "pool-router stats: config_age"},
	{"group of stats", `"sizes"`, `"other"`, "standalone-node stats sizes"},
	{"metric", `"evictions_total"`, `"other_total"`, "cluster-node metric heatsink_evictions_total counter"},
	{"label of a metric", `result=mismatch:`, "result=other:", `standalone-node metric heatsink_cas_total{result="mismatch"}`},
	{"command", `"refresh_certs"`, `"other"`, "cluster-router command refresh_certs"},
	{"route", `"GET /healthz"`, `"GET /other"`, "cluster-router route GET /healthz"},
}

// An addition puts a declaration after some text in the source, for the same build.
type addition struct {
	kind, after, declaration string
	// reported is the line that the check must then report. It is empty if the name is not offered.
	reported string
}

var additions = []addition{
	{"constant", "const Never = shard.Never", "const Added = 1", "shard.Added const untyped int"},
	{"field of an internal type", "\tAdvertise string", "Added bool", "server.ClusterOptions.Added field bool"},
	{"method of a deprecated type", "type Journal replication.Journal", "func (*Journal) Added() {}", "replication.Journal.Added pointer-method func()"},
	{"field behind a deprecated name", "type View struct {", "Unoffered bool", ""},
	{"field of a deprecated alias", "type Memory struct {", "Unoffered bool", ""},
}

func TestTheCheckNoticesEachKindOfRemovalAndAddition(t *testing.T) {
	changed := tree{dir: moduleRoot, buildFlags: []string{"-overlay", writeOverlay(t)}}
	added := addedNames(t, changed)
	for _, a := range additions {
		if a.reported != "" && !added[a.reported] {
			t.Errorf("%s: adding %#q did not make the check report %q", a.kind, a.declaration, a.reported)
		}
	}
	isUnoffered := func(name string) bool { return strings.Contains(name, ".Unoffered ") }
	if reachable, _ := goNames(t, changed); !slices.ContainsFunc(reachable.sorted(), isUnoffered) {
		t.Error("nothing was added behind a deprecated name")
	}
	for name := range added {
		if isUnoffered(name) {
			t.Errorf("the check reports %q, which is behind a deprecated name", name)
		}
	}

	missing := missingNames(t, changed)
	for _, r := range removals {
		if !slices.Contains(missing, r.lost) {
			t.Errorf("%s: replacing %#q did not make the check report %q", r.kind, r.pattern, r.lost)
		}
	}
}

// writeOverlay returns the path of a file that has the go command read the source with all
// the removals and additions made.
func writeOverlay(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	replacements := map[string]string{}
	for i, path := range sourceFiles(t, moduleRoot) {
		original, err := os.ReadFile(path)
		testrig.Must(t, err)
		changed := original
		for _, r := range removals {
			changed = regexp.MustCompile(r.pattern).ReplaceAll(changed, []byte(r.replacement))
		}
		for _, a := range additions {
			changed = bytes.ReplaceAll(changed, []byte(a.after+"\n"), []byte(a.after+"\n"+a.declaration+"\n"))
		}
		if !slices.Equal(changed, original) {
			replacements[path] = filepath.Join(dir, strconv.Itoa(i)+".go")
			testrig.Must(t, os.WriteFile(replacements[path], changed, 0o600))
		}
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replacements})
	testrig.Must(t, err)
	return testrig.TempFile(t, string(overlay))
}
