package layout

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const module = "github.com/heatsink-cache/heatsink/"

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// section returns the text under one of the page's headings.
func section(t *testing.T, heading string) string {
	t.Helper()
	_, rest, _ := strings.Cut(read(t, "docs/internals/architecture.md"), "\n## "+heading+"\n")
	text, _, _ := strings.Cut(rest, "\n## ")
	return text
}

// rows returns the first two cells of each table row that starts with a name in code.
func rows(text string) [][]string {
	return regexp.MustCompile("(?m)^\\| (`[^|]*)\\|([^|]*)\\|$").FindAllStringSubmatch(text, -1)
}

// captures returns what a pattern's one group matches, each time that it does.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func namesIn(cell string) []string { return captures("`([^`]+)`", cell) }

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	listed := testrig.Run(t, "", "go", append([]string{"list"}, args...)...)
	return strings.Fields(strings.ReplaceAll(listed, module, ""))
}

func TestThePageNamesEveryPackageAndNoOther(t *testing.T) {
	var named []string
	for _, row := range rows(section(t, "Packages")) {
		named = append(named, namesIn(row[1])...)
	}
	packages := goList(t, module+"...")
	for _, name := range packages {
		if !slices.Contains(named, name) {
			t.Errorf("%s is not on the page", name)
		}
	}
	for _, name := range named {
		if !slices.Contains(packages, name) {
			t.Errorf("%s is on the page, and is not a package", name)
		}
	}
}

func TestDepguardHasThePagesTableOfImports(t *testing.T) {
	documented := map[string][]string{}
	for _, row := range rows(section(t, "Imports")) {
		for _, folder := range namesIn(row[1]) {
			documented[folder] = append([]string{folder}, namesIn(row[2])...)
		}
	}
	enforced := map[string][]string{}
	rule := regexp.MustCompile(`files: \["\*\*/(\S+)/\*\*", (?:"!\*\*/internal/\w+/\*\*", )?"!\$test"\]\s+allow:((?:\s+- \S+)+)\s+deny: [&*]project`)
	for _, match := range rule.FindAllStringSubmatch(read(t, ".golangci.yml"), -1) {
		enforced[match[1]] = captures(module+`(\S+)`, match[2])
	}
	if len(documented) == 0 || !maps.EqualFunc(documented, enforced, slices.Equal) {
		t.Errorf("the page allows\n%v\nand depguard\n%v", documented, enforced)
	}
}

func TestTheGoClientLinksNeitherGnetNorMemberlist(t *testing.T) {
	for _, name := range goList(t, "-deps", module+"client") {
		if strings.Contains(name, "/gnet") || strings.Contains(name, "/memberlist") {
			t.Errorf("it links %s", name)
		}
	}
}
