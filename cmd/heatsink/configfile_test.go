package main

import (
	"slices"
	"strings"
	"testing"
)

func TestConfigLinesSplitAsInAShell(t *testing.T) {
	for line, want := range map[string][]string{
		"  -m\t64  # it's small": {"-m", "64"},
		"-p 1#2":                 {"-p", "1"},
		`-Y "/a b/c#d"`:          {"-Y", "/a b/c#d"},
		`-Y /a\#b`:               {"-Y", "/a#b"},
		"# -k":                   nil,
	} {
		if got, err := splitConfigLine(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", line, got, err)
		}
	}
}

func FuzzPlainConfigLinesSplitAtSpaces(f *testing.F) {
	f.Add("-l 127.0.0.1 ")
	f.Add(`-Y "a b" # c`)
	f.Fuzz(func(t *testing.T, line string) {
		line = strings.ToValidUTF8(line, "")
		got, err := splitConfigLine(line)
		if !strings.ContainsAny(line, `#"'\`) && (err != nil || !slices.Equal(got, strings.Fields(line))) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}
