package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// transcript is one case in testdata, whose README gives the format.
type transcript struct {
	name          string
	input         string
	reply         []replyLine
	skipMemcached bool
}

type replyLine struct {
	text       string
	oldWording string // same as text unless memcached 1.6.18 differs
}

func loadTranscripts(t *testing.T) []*transcript {
	t.Helper()
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no transcripts: %v", err)
	}
	var all []*transcript
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var current *transcript
		for i, line := range strings.Split(string(data), "\n") {
			mark, text, _ := strings.Cut(line, " ")
			switch {
			case line == "" || mark == "#":
			case mark == "===":
				current = &transcript{name: text}
				all = append(all, current)
			case current == nil:
				t.Fatalf("%s:%d: line before the first case", path, i+1)
			default:
				if err := current.add(mark, text); err != nil {
					t.Fatalf("%s:%d: %v", path, i+1, err)
				}
			}
		}
	}
	return all
}

func (tr *transcript) add(mark, escaped string) error {
	text, err := unescape(escaped)
	if err != nil {
		return err
	}
	switch {
	case mark == ">" && strings.HasSuffix(text, "\n"):
		tr.input += text
	case mark == ">":
		tr.input += text + "\r\n"
	case mark == "<":
		tr.reply = append(tr.reply, replyLine{text: text, oldWording: text})
	case mark == "~" && len(tr.reply) > 0:
		tr.reply[len(tr.reply)-1].oldWording = text
	case mark == "!" && (text == "newer than 1.6.18" || text == "heatsink only"):
		tr.skipMemcached = true
	default:
		return errors.New("not a transcript line")
	}
	return nil
}

var repetition = regexp.MustCompile(`\{(\d{1,8})\*(.)\}`)

func unescape(escaped string) (string, error) {
	text, err := strconv.Unquote(`"` + strings.ReplaceAll(escaped, `"`, `\"`) + `"`)
	if err != nil {
		return "", fmt.Errorf("bad escape: %w", err)
	}
	return repetition.ReplaceAllStringFunc(text, func(match string) string {
		parts := repetition.FindStringSubmatch(match)
		count, _ := strconv.Atoi(parts[1]) // the pattern admits only a small number
		return strings.Repeat(parts[2], count)
	}), nil
}
