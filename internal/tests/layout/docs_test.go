package layout

import (
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

// foreignNames look like Go names in the docs, and belong to other programs.
var foreignNames = []string{"ClientMode.Dynamic", "LoadCredential", "startupProbe", "terminationGracePeriodSeconds"}

func TestAllThatTheDocsLinkToOrNameExists(t *testing.T) {
	for _, fault := range readProject(t, os.DirFS("../../..")).faults() {
		t.Error(fault)
	}
}

func TestEachKindOfDeadReferenceIsFound(t *testing.T) {
	files := fstest.MapFS{
		"server/get.go": {Data: []byte("package server\n// oldName is gone; see docs" + "/moved.md.\nfunc (b *batch) carryOut() {}\n")},
		"docs/b.md":     {Data: []byte("# B\n## The `-e` file, again\n```sh\n# not a heading\n```\n")},
		"docs/a.md": {Data: []byte("# A\n[1](b.md#the--e-file-again) [2](#a) [3](../server) `get.go` `server/get.go` `carryOut` `batch.carryOut`\n" +
			"[4](c.md) [5](b.md#not-a-heading) `server/put.go` `server/gone` `oldName` `server.Missing`\n")},
	}
	want := []string{
		"docs/a.md links to c.md, which is not there",
		"docs/a.md links to b.md#not-a-heading, which is not there",
		"docs/a.md names server/put.go, which is not there",
		"docs/a.md names server/gone, which is not there",
		"docs/a.md names oldName, which is not there",
		"docs/a.md names server.Missing, which is not there",
		"server/get.go names docs" + "/moved.md, which is not there",
	}
	if got := readProject(t, files).faults(); !slices.Equal(got, want) {
		t.Errorf("it found:\n%s", strings.Join(got, "\n"))
	}
}

// A project is all that docs can refer to.
type project struct {
	paths []string          // of files and folders, sorted
	texts map[string]string // of the files that can refer to others
	words map[string]bool   // in Go code and its strings, but not in its comments
}

var (
	fencedCode  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
	word        = regexp.MustCompile(`\w+`)
	// A Go name has a capital inside it, as in carryOut, PutOldest or server.Start.
	goName   = regexp.MustCompile(`^(\w+\.)*(\w*[a-z][A-Z]\w*|\w+\.[A-Z]\w*)(\.[A-Z]\w*)*(\(\))?$`)
	filePath = regexp.MustCompile(`^[\w.*-]+(/[\w.*-]+)*/?$`)
)

func readProject(t *testing.T, files fs.FS) project {
	t.Helper()
	p := project{texts: map[string]string{}, words: map[string]bool{}}
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "bin", "dist"}, name) {
			return fs.SkipDir
		}
		p.paths = append(p.paths, name)
		if !slices.Contains([]string{".md", ".go", ".json", ".yaml", ".yml", ".conf"}, path.Ext(name)) {
			return nil
		}
		text, err := fs.ReadFile(files, name)
		p.texts[name] = string(text)
		if path.Ext(name) == ".go" && path.Base(name) != "docs_test.go" {
			p.addWords(text)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func (p project) addWords(source []byte) {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(source)), source, nil, 0)
	for _, kind, text := s.Scan(); kind != token.EOF; _, kind, text = s.Scan() {
		switch kind {
		case token.IDENT:
			p.words[text] = true
		case token.STRING:
			for _, each := range word.FindAllString(text, -1) {
				p.words[each] = true
			}
		default:
		}
	}
}

func (p project) faults() (faults []string) {
	for _, file := range p.paths {
		check := func(verb string, references []string, exists func(string) bool) {
			for _, reference := range references {
				if !exists(reference) {
					faults = append(faults, fmt.Sprintf("%s %s %s, which is not there", file, verb, reference))
				}
			}
		}
		text := p.texts[file]
		if path.Ext(file) == ".md" {
			prose := fencedCode.ReplaceAllString(text, "")
			check("links to", captures(`\]\(([^) ]+)\)`, prose), func(link string) bool { return p.hasTarget(file, link) })
			check("names", namesIn(prose), p.hasNamed)
		}
		// A released file stays as it was, whatever pages it names.
		if !strings.Contains(file, "/testdata/") && path.Base(file) != "docs_test.go" {
			check("names", captures(`\b(docs/[\w/-]+\.md(?:#[\w-]+)?)`, text), func(link string) bool { return p.hasTarget(".", link) })
		}
	}
	return slices.Compact(faults)
}

func (p project) hasTarget(from, link string) bool {
	if strings.Contains(link, "://") {
		return true
	}
	target, anchor, hasAnchor := strings.Cut(link, "#")
	file := from
	if target != "" {
		file = path.Join(path.Dir(from), target)
	}
	return slices.Contains(p.paths, file) && (!hasAnchor || slices.Contains(anchorsIn(p.texts[file]), anchor))
}

// anchorsIn spells a page's headings as GitHub does.
func anchorsIn(page string) (anchors []string) {
	for _, heading := range captures(`(?m)^#+ (.*)$`, fencedCode.ReplaceAllString(page, "")) {
		plain := notInAnchor.ReplaceAllString(strings.ToLower(heading), "")
		anchors = append(anchors, strings.ReplaceAll(plain, " ", "-"))
	}
	return anchors
}

// hasNamed is true of anything in code type that does not look like a file or a Go name of the project's.
func (p project) hasNamed(code string) bool {
	topFolder, _, hasFolder := strings.Cut(code, "/")
	switch {
	case slices.Contains(foreignNames, code):
		return true
	case filePath.MatchString(code) && (path.Ext(code) == ".go" || hasFolder && slices.Contains(p.paths, topFolder)):
		return p.hasPathEndingIn(strings.TrimSuffix(code, "/"))
	case goName.MatchString(code):
		return !slices.ContainsFunc(word.FindAllString(code, -1), func(part string) bool { return !p.words[part] })
	default:
		return true
	}
}

// hasPathEndingIn allows for docs that shorten a path to its last parts, or use * for several files.
func (p project) hasPathEndingIn(pattern string) bool {
	depth := strings.Count(pattern, "/") + 1
	return slices.ContainsFunc(p.paths, func(name string) bool {
		parts := strings.Split(name, "/")
		matches, _ := path.Match(pattern, path.Join(parts[max(len(parts)-depth, 0):]...)) // The pattern has no brackets, so it is valid.
		return matches
	})
}
